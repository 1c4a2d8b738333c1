"""Compares nagrad with its peers on this machine. Tables go to standard output, as Markdown."""

import argparse
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from cases import CASES
from curves import Figure
from measure import CORES
from programs import Programs
from report import LEGEND, Verdict, print_verdicts
from workbench import Bench, MissingData

PEERS = ["liblinear-multicore", "vowpalwabbit", "scikit-learn", "snapml", "skglm"]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("bench/run", description=__doc__)
    cases = f"run only the cases whose names start so: {', '.join(CASES)}"
    parser.add_argument("--only", metavar="CASE", action="append", help=cases)
    parser.add_argument("--repeats", type=int, default=3, help="timed rounds (default 3)")
    parser.add_argument("--rows", type=int, default=200_000, help="of the generated corpus")
    parser.add_argument("--features", type=int, default=1_000_000, help="of the generated corpus")
    public = "the folder of public data sets (default: NAGRAD_DATA)"
    parser.add_argument("--data", type=Path, default=os.environ.get("NAGRAD_DATA"), help=public)
    parser.add_argument("--nagrad", type=Path, required=True, help="the binary to measure")
    parser.add_argument("--adelie", type=Path, required=True, help="a Python that has adelie")
    parser.add_argument("--plot", type=Path, required=True, help="where time against error goes")
    parsed = parser.parse_args()
    for prefix in parsed.only or []:
        if not any(name.startswith(prefix) for name in CASES):
            parser.error(f"no case starts with {prefix}; there are {', '.join(CASES)}")
    if parsed.repeats < 1 or parsed.rows < 100 or not 10 <= parsed.features < 2**20:
        parser.error("it takes at least 1 repeat and 100 rows, and from 10 to 2²⁰ − 1 features")
    return parsed


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.split(": ", 1)[1] for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def main() -> int:
    args = arguments()
    print(f"{CORES} cores of {processor()}; load {os.getloadavg()[0]:.1f} at the start.")
    print(", ".join(f"{peer} {version(peer)}" for peer in PEERS) + ".")
    print(f"The corpus has {args.rows:,} rows and {args.features:,} features.\n{LEGEND}")

    verdicts: list[tuple[str, Verdict]] = []
    failed = False
    with tempfile.TemporaryDirectory(prefix="nagrad-bench-") as scratch:
        programs = Programs(args.nagrad, args.adelie, Path(scratch))
        bench = Bench(programs, args.data, args.rows, args.features, args.repeats, Figure())
        for name, case in CASES.items():
            if not name.startswith(tuple(args.only or [""])):
                continue
            print(f"\n## {name}\n\n{case.func.__doc__}", flush=True)
            try:
                verdicts += [(name, verdict) for verdict in case(bench)]
            except MissingData as missing:
                print(f"Skipped: {missing}.")
            except ChildProcessError as error:
                print(error)
                verdicts.append((name, Verdict("the run itself", "failed", "", met=False)))
                failed = True
    if bench.figure.panels:
        bench.figure.save(args.plot)
        print(f"\nTime against error is plotted in {args.plot}.")
    print("\n## Targets")
    print_verdicts(verdicts)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
