"""The command that the package brings."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import nagrad

SCRIPT = Path(sys.executable).with_name("nagrad")


def test_it_trains_with_worker_processes(reviews_file, held_out_file, tmp_path):
    # The children must not take this for the package.
    (tmp_path / "nagrad.py").write_text("raise SystemExit(9)")
    line = [SCRIPT, "train", reviews_file, "--test", held_out_file, "-o", "model.json", "--json"]
    line += ["--workers=2", "--servers=2", "--l1=1e-4"]
    summary = json.loads(subprocess.check_output(line, cwd=tmp_path, timeout=120))
    assert len(summary["workers"]) == 2
    assert summary["test"]["accuracy"] > 0.85


def test_it_has_the_packages_version_and_the_binarys_exit_codes(tmp_path):
    assert subprocess.check_output([SCRIPT, "-V"], text=True).split()[1] == nagrad.__version__
    for words in [["train"], ["inspect", tmp_path / "absent"]]:
        done = subprocess.run([SCRIPT, *words], capture_output=True, text=True)
        assert (done.returncode, done.stderr[:6]) == (2, "error:")


def test_it_starts_without_importing_scikit_learn():
    script = "import sys, nagrad.__main__; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_ctrl_c_saves_a_checkpoint_and_exits_with_130(reviews_file, tmp_path):
    line = [SCRIPT, "train", reviews_file, "-o", "model.json", "--checkpoint=saved"]
    line += ["--method=sgd", "--l2=1e-3", "--epochs=1e9", "--max-time=60"]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("step"))
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert process.returncode == 130
    assert "resumes from saved" in rest
    assert "Traceback" not in rest


def test_ctrl_c_ends_a_command_that_waits_for_input(reviews_file, tmp_path):
    nagrad.train(reviews_file, l2=0.01).model.save(tmp_path / "model.json")
    line, pipe = [SCRIPT, "predict", tmp_path / "model.json", "-"], subprocess.PIPE
    with subprocess.Popen(line, stdin=pipe, stdout=subprocess.DEVNULL) as process:
        # This is more than a pipe holds, so the command is reading once it has been written.
        process.stdin.write(reviews_file.read_bytes())
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == -signal.SIGINT
