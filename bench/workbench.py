"""What every case has at hand: the programs, the data, and the figure of time against error."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from curves import Figure
from measure import Result, race
from programs import Programs
from report import print_results


class MissingData(Exception):
    pass


@dataclass(frozen=True)
class Bench:
    programs: Programs
    public_data: Path | None
    rows: int
    features: int
    repeats: int
    figure: Figure

    def corpus(self, name: str = "corpus", rows: int = 0, flags: str = "") -> Path:
        """Writes a corpus, and held-out rows beside it with the suffix `.t`."""
        path = self.programs.scratch / name
        if not path.exists():
            command = [str(self.programs.binary), "generate", "corpus", *flags.split()]
            command += ["--rows", str(rows or self.rows), "--features", str(self.features)]
            command += ["-o", str(path), "--test", f"{path}.t", "--test-rows", str(self.rows // 10)]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return path

    def data(self, name: str) -> Path:
        if name == "corpus":
            return self.corpus()
        if self.public_data is None or not (self.public_data / name).exists():
            raise MissingData(f"put {name}, from the LIBSVM data pages, in the folder NAGRAD_DATA")
        return self.public_data / name

    def compare(self, results: list[Result], score: str = "objective") -> list[Result]:
        race(results, self.repeats)
        print_results(results, score)
        return results
