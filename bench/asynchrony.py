"""Real clusters with a frozen worker or a slow link."""

import contextlib
import json
import os
import queue
import re
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from measure import DEADLINE, progress
from programs import Programs
from report import Verdict, at_least, at_most, print_table
from scoring import Problem, read_data, read_nagrad

#: Each way, in seconds.
LATENCY = 0.010
#: How long a run that measures a rate lasts, in seconds.
SECONDS = 3.0


class SlowLink:
    """A loopback port that passes bytes to `target` and back, each way after `LATENCY`."""

    def __init__(self, target: int = 0) -> None:
        self.target = target
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                near = self.listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", self.target))
                for source, sink in [(near, far), (far, near)]:
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    wire: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
                    threading.Thread(target=self.read, args=(source, wire), daemon=True).start()
                    threading.Thread(target=self.write, args=(wire, sink), daemon=True).start()

    @staticmethod
    def read(source: socket.socket, wire: queue.SimpleQueue[tuple[float, bytes]]) -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 18):
                wire.put((time.monotonic() + LATENCY, data))
        wire.put((time.monotonic() + LATENCY, b""))

    @staticmethod
    def write(wire: queue.SimpleQueue[tuple[float, bytes]], sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while (item := wire.get())[1]:
                if (early := item[0] - time.monotonic()) > 0:
                    time.sleep(early)
                sink.sendall(item[1])
            sink.shutdown(socket.SHUT_WR)


@dataclass(frozen=True)
class Cluster:
    programs: Programs
    data: Path
    workers: int
    servers: int = 1
    slow: bool = False

    @contextlib.contextmanager
    def start(self, flags: str) -> Iterator[list[subprocess.Popen[str]]]:
        """Gives the job's processes: the first server first, and the workers last."""
        with contextlib.ExitStack() as stack:
            processes: list[subprocess.Popen[str]] = []

            def spawn(*arguments: str) -> subprocess.Popen[str]:
                command, pipe = [str(self.programs.binary), *arguments], subprocess.PIPE
                process = subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True)
                stack.enter_context(process)
                stack.callback(process.kill)
                processes.append(process)
                return process

            def serve(link: SlowLink, *arguments: str) -> str:
                log = spawn("server", "--listen=127.0.0.1:0", *arguments).stderr
                stack.callback(link.listener.close)
                ports = (re.search(r"listening on .*:(\d+)", line) for line in log or [])
                link.target = int(next(port for port in ports if port)[1])
                return link.address if self.slow else f"127.0.0.1:{link.target}"

            self.trace.unlink(missing_ok=True)
            flags += f" --workers {self.workers} --servers {self.servers} --no-intercept --json"
            first = serve(SlowLink(), "-o", str(self.model), *flags.split())
            for _ in range(1, self.servers):
                link = SlowLink()
                serve(link, f"--join={first}", *[f"--advertise={link.address}"] * self.slow)
            for _ in range(self.workers):
                spawn("worker", "--quiet", "--threads=1", f"--server={first}", str(self.data))
            yield processes

    @property
    def model(self) -> Path:
        return self.programs.scratch / "cluster.json"

    @property
    def trace(self) -> Path:
        return self.programs.scratch / "cluster.jsonl"

    def run(self, flags: str) -> dict[str, Any]:
        progress(f"{self.data.name}: {flags}")
        with self.start(flags) as processes:
            return summary_of(processes[0])

    def batches_a_second(self, flags: str, frozen: bool = False) -> float:
        """With `frozen`, one worker is stopped from just after the first step to the last."""
        progress(f"{self.data.name}: {flags}")
        # One trace line says that training has begun, and no more measuring slows it.
        flags += f" --max-time {SECONDS} --trace {self.trace} --trace-every 1000000000"
        with self.start(flags) as processes:
            while processes[0].poll() is None and not self.has_begun():
                time.sleep(0.005)
            if frozen:
                time.sleep(0.02 * SECONDS)
                os.kill(processes[-1].pid, signal.SIGSTOP)
                time.sleep(SECONDS)
                os.kill(processes[-1].pid, signal.SIGCONT)
            summary = summary_of(processes[0])
        lines = [json.loads(line) for line in self.trace.read_text().splitlines()]
        seconds: float = lines[-2]["seconds"]
        pushes: int = sum(worker["pushes"] for worker in summary["workers"])
        return pushes / seconds

    def has_begun(self) -> bool:
        return self.trace.exists() and self.trace.stat().st_size > 0


def summary_of(server: subprocess.Popen[str]) -> dict[str, Any]:
    output, log = server.communicate(timeout=DEADLINE)
    if server.returncode:
        raise ChildProcessError(f"{server.args!r} failed:\n{log}")
    summary: dict[str, Any] = json.loads(output)
    return summary


@cache
def optimum(programs: Programs, data: Path, cost: float) -> dict[str, Any]:
    """The summary of a proven fit with l1 = 1/(cost·n)."""
    model, l1 = programs.scratch / "optimum.json", 1 / (cost * len(read_data(data).y))
    command = [str(programs.binary), "train", str(data), "-o", str(model), "--json", "--quiet"]
    command += ["--no-intercept", "--l1", repr(l1), "--tol", "1e-6"]
    summary: dict[str, Any] = json.loads(subprocess.check_output(command))
    return summary | {"loss": Problem(data).objective(read_nagrad(model))}


def pruned(programs: Programs, data: Path, repeats: int) -> Iterator[Verdict]:
    best, cluster = optimum(programs, data, 1), Cluster(programs, data, workers=2)
    flags = f"--method adanag --l1 {best['l1']!r} --epochs 3 --staleness 4 --finish prune"
    errors, weights = [], []
    for seed in range(repeats):
        weights.append(cluster.run(f"{flags} --seed {seed}")["nonzeros"] / best["nonzeros"])
        objective = Problem(data, l1=best["l1"]).objective(read_nagrad(cluster.model))
        errors.append(100 * (objective / best["objective"] - 1))
    yield at_most("objective above the optimum, %", errors, 3)
    yield at_most("weights over the optimum's", weights, 4)


def frozen_worker(programs: Programs, sets: list[Path], repeats: int) -> Iterator[Verdict]:
    flags = "--method adanag --staleness unbounded"
    for data in sets:
        rate = Cluster(programs, data, workers=3).batches_a_second
        kept = [rate(flags, frozen=True) / rate(flags) for _ in range(repeats)]
        yield at_least(f"{data.name}: rate with one of three workers frozen", kept, 0.5)


def slow_link(programs: Programs, sets: list[Path], repeats: int) -> Iterator[Verdict]:
    rows = []
    for data in sets:
        best = optimum(programs, data, 0.3)
        one, two = (Cluster(programs, data, 2, servers, slow=True) for servers in (1, 2))
        exact = f"--method adanag --radius {best['l1_norm']!r} --staleness 16"
        split = f"{exact} --projection-tol 0.1"
        gains, kept, errors = [], [], []
        for seed in range(repeats):
            waiting = one.batches_a_second("--method adanag")
            stale = one.batches_a_second("--method adanag --staleness 16")
            alone, sharded = one.batches_a_second(split), two.batches_a_second(split)
            ends = []
            for cluster, flags in [(one, f"{exact} --projection-tol 0"), (two, split)]:
                cluster.run(f"{flags} --steps 3000 --seed {seed}")
                ends.append(Problem(data).objective(read_nagrad(cluster.model)) - best["loss"])
            gains.append(stale / waiting)
            kept.append(sharded / alone)
            errors.append(ends[1] / ends[0])
            rates = [f"{rate:.0f}" for rate in (waiting, stale, alone, sharded)]
            rows.append([data.name, *rates, *(f"{end:.2e}" for end in ends)])
        yield at_least(f"{data.name}: batches at staleness 16 over 0", gains, 8)
        yield at_least(f"{data.name}: two servers' rate over one's, in a ball", kept, 0.5)
        yield at_most(f"{data.name}: their error over an exact projection's", errors, 1.2)
    header = ["data", "batches/s, staleness 0", "16", "in a ball", "two servers"]
    print_table([*header, "error, exact", "split"], rows)
