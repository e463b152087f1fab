"""Timing a whole process, and the steps that it announces."""

import os
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent
WORK = ROOT / "build" / "benchmark"
_SAMPLE_EVERY_S = 0.5


@dataclass(frozen=True)
class Timing:
    seconds: float
    processor_s: float  # with its children's
    peak_gb: float  # with its children's, as far as samples show
    steps: dict[str, float]


def _sample_memory(pid: int, ended: threading.Event, totals: list[int]) -> None:
    """Note the bytes that a process and its children hold, until it has ended."""
    while not ended.wait(_SAMPLE_EVERY_S):
        with suppress(psutil.Error):
            parent = psutil.Process(pid)
            # A child that has not yet started its own program is only showing its parent's memory.
            children = [child for child in parent.children(recursive=True) if child.cmdline() != parent.cmdline()]
            totals.append(sum(process.memory_info().rss for process in (parent, *children)))


def timed(script: str, *arguments: object, env: Mapping[str, str] | None = None) -> Timing:
    marks, said, totals, ended = [("start", time.perf_counter())], [], [], threading.Event()
    call = [sys.executable, str(ROOT / script), *map(str, arguments)]
    # An installed balmap has its bytecode, as the floor's libraries do, so a clone must be allowed to keep its own.
    env = {name: value for name, value in (env or os.environ).items() if name != "PYTHONDONTWRITEBYTECODE"}
    with subprocess.Popen(call, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=env) as process:
        threading.Thread(target=_sample_memory, args=(process.pid, ended, totals), daemon=True).start()
        for line in process.stderr or ():
            said.append(line)
            if line.endswith("...\n"):
                marks.append((line[:-4].lower(), time.perf_counter()))
        _, status, usage = os.wait4(process.pid, 0)
        ended.set()
    if status:
        raise RuntimeError(f"{' '.join(call)} failed:\n{''.join(said)}")
    marks.append(("", time.perf_counter()))
    steps: dict[str, float] = defaultdict(float)
    for (name, start), (_, end) in pairwise(marks if len(marks) > 2 else ()):
        steps[name] += end - start
    peak_bytes = max([usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), *totals])
    return Timing(marks[-1][1] - marks[0][1], usage.ru_utime + usage.ru_stime, peak_bytes / 2**30, dict(steps))
