"""Timing a whole process, and the steps that it announces."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

ROOT = Path(__file__).parent.parent
WORK = ROOT / "build" / "benchmark"


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_gb: float
    steps: dict[str, float]

    def __str__(self) -> str:
        steps = "; ".join(f"{step} {seconds:.1f}" for step, seconds in self.steps.items())
        return f"{self.seconds:7.1f} s {self.peak_gb:5.2f} GB  {steps}"


def timed(script: str, *arguments: object) -> Timing:
    """A local run is one process, so its peak memory is the whole job's."""
    marks, said = [("start", time.perf_counter())], []
    call = [sys.executable, str(ROOT / script), *map(str, arguments)]
    with subprocess.Popen(call, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        for line in process.stderr or ():
            said.append(line)
            if line.endswith("...\n"):
                marks.append((line[:-4].lower(), time.perf_counter()))
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("".join(said))
    marks.append(("", time.perf_counter()))
    steps = {name: end - start for (name, start), (_, end) in pairwise(marks)} if len(marks) > 2 else {}
    return Timing(marks[-1][1] - marks[0][1], usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20), steps)
