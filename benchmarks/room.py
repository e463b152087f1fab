"""The room model's time against CFAST's, in one run: python -m benchmarks.room [FILE.in]

Both are CPU seconds, the least of five turns each. CFAST is timed as a process, and
balmap from reading the file to writing its CSV, after imports and compilation.
"""

import sys
import time
from pathlib import Path

from physics.room import simulate
from pipeline.cells import csv_text
from pipeline.room.reading import read_scenario
from pipeline.room.sheets import room_rows
from validation.room_cases import DATA, run_cfast

MOST_RATIO = 2
_TURNS = 5


def balmap_s(path: Path) -> float:
    start_s = time.process_time()
    header, rows = room_rows(simulate(read_scenario(path).scenario()))
    csv_text(list(map(str, header)), rows)
    return time.process_time() - start_s


def times_s(path: Path) -> tuple[float, float]:
    """balmap's time, and CFAST's."""
    balmap_s(path)
    turns = [(balmap_s(path), run_cfast(path.read_text(encoding="utf-8"))[1]) for _ in range(_TURNS)]
    return min(ours for ours, _ in turns), min(theirs for _, theirs in turns)


def main(path: str = str(DATA / "three_room.in")) -> int:
    if not Path(path).is_file():
        print(f"{path} does not exist. Give the path of a CFAST input file.", file=sys.stderr)
        return 2
    ours, theirs = times_s(Path(path))
    print(
        f"{Path(path).name}: balmap {ours:.3f} s, CFAST {theirs:.3f} s, ratio {ours / theirs:.2f} (limit {MOST_RATIO})"
    )
    return int(ours > MOST_RATIO * theirs)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
