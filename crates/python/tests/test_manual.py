"""The manual's examples, run as they are printed."""

import re
import subprocess
import sys


def test_the_python_page(root, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (root / "docs/python.md").read_text(), re.DOTALL)
    assert len(blocks) >= 5
    (tmp_path / "examples").symlink_to(root / "examples")
    (tmp_path / "manual.py").write_text("\n".join(blocks))
    subprocess.run(
        [sys.executable, "-W", "error", "manual.py"], cwd=tmp_path, check=True, timeout=120
    )
