"""usage: python scale.py [growth] [country] [requests]

Runs synthetic cities one task at a time, as pods would, and prints each stage's seconds and its largest task's peak
memory in MiB. `growth` makes the cells, the history and the events ten times as many in turn, and then takes one core.
`country` is 175 million events in 31,500 cells over 5,000 hours. `requests` counts how often a run on an eighth of it
opens a file, which it does once for each request to a bucket; that needs strace.
"""

import os
import sys
import tempfile
from pathlib import Path

from tasks import STAGES, run_tasks, synth, traced

BASE = {"cells": 300, "hours": 1000, "events": 2_000_000}
COUNTRY = {"cells": 31_500, "hours": 5000, "events": 175_000_000}
SPEC = {
    "input": {"paths": ["events.parquet"]},
    "time": {"bucket": "1h"},
    "space": {"s2Level": 15},
    "horizon": 24,
    "output": {"path": "out"},
}


def measure(name: str, city: dict[str, int], cores: int | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, allowed = Path(scratch), os.sched_getaffinity(0)
        synth(folder / "events.parquet", city)
        os.sched_setaffinity(0, sorted(allowed)[:cores])
        stages = run_tasks(SPEC, folder)
        os.sched_setaffinity(0, allowed)
        cells = " | ".join(f"{seconds:.1f} / {peak:.0f}" for seconds, peak in stages.values())
        print(f"| {name} | {cells} | {sum(seconds for seconds, _ in stages.values()):.1f} |", flush=True)
        sizes = [sum(file.stat().st_size for file in folder.glob(part)) / 1e6 for part in ("out/*.*", "out/work/*/*/*")]
        report = (folder / "out/report.html").stat().st_size / 1e6
        print(f"  results {sizes[0]:.0f} MB, report {report:.1f} MB, work {sizes[1]:.0f} MB", file=sys.stderr)


def requests(city: dict[str, int]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        synth(folder / "events.parquet", city)
        opened = [call for call in traced("run", SPEC, folder, "openat") if f'"{scratch}' in call]
        writes = sum("O_CREAT" in line for line in opened)
        print(f"{city['cells']:,} cells: {len(opened) - writes:,} reads and {writes:,} writes")


def main(names: list[str]) -> None:
    print(f"| | {' | '.join(STAGES)} | all |")
    if "growth" in names:
        measure("base", BASE)
        for size in BASE:
            measure(f"10x {size}", BASE | {size: 10 * BASE[size]})
        measure("base, one core", BASE, cores=1)
    if "country" in names:
        measure("country", COUNTRY)
    if "requests" in names:
        requests(COUNTRY | {size: COUNTRY[size] // 8 for size in ("cells", "events")})


if __name__ == "__main__":
    main(sys.argv[1:] or ["growth", "country", "requests"])
