#!/usr/bin/env python3
"""Fails if source files of a crate import each other in a circle, and names each such group.

A file imports the files that define what its paths name, and re-exports are followed. This reads
text, so it misses what comes through a glob import or a method call, and it skips unit tests.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]


def code(file: Path) -> str:
    """The file without comments and tests, and with `a::{b, c}` written out as `a::b, a::c`."""
    text = re.sub(r"//.*", "", re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", file.read_text())[0])
    while group := re.search(r"((?:\w+::)+)\{([^{}]*)\}", text):
        text = text.replace(group[0], ", ".join(group[1] + x.strip() for x in group[2].split(",")))
    return text


def circles(root: Path) -> Iterator[str]:
    files = {f.relative_to(root).with_suffix("").parts: f for f in root.rglob("*.rs")}
    files = {m[:-1] if m[-1] in ("mod", "lib", "main") else m: f for m, f in files.items()}
    codes = {module: code(file) for module, file in files.items()}

    def definer(module: Module, path: str) -> Module:
        for depth, name in enumerate(path.split("::")):
            known = {"crate": (), "super": module[:-1], "self": module}
            if (inner := known.get(name, (*module, name))) not in files:
                uses = "".join(re.findall(r"\buse [^;]*;", codes[module]))
                found = re.search(rf"([\w:]+(?= as {name}[,;])|[\w:]+::{name}(?=[,;]))", uses)
                return definer(module, found[1]) if depth and found else module
            module = inner
        return module

    def imports(module: Module) -> set[Module]:
        text = re.sub(r"\bpub(\(\w+\))? use [^;]*;", "", codes[module])
        return {definer(module, path) for path in re.findall(r"\w+(?:::\w+)+", text)}

    reach = {module: imports(module) | {module} for module in files}
    for _ in files:
        reach = {m: set().union(*(reach[other] for other in reach[m])) for m in files}
    for group in {frozenset(other for other in reach[m] if m in reach[other]) for m in files}:
        if len(group) > 1:
            yield f"{root}: " + ", ".join(sorted(str(files[m].relative_to(root)) for m in group))


roots = [*Path("crates").glob("*/src"), *Path("crates").glob("*/src/bin/*/")]
if found := sorted(circle for root in roots for circle in circles(root)):
    sys.exit("these files import each other in a circle:\n" + "\n".join(found))
