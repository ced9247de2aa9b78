"""The four public tasks, and a way to run the built binary on one. docs/performance.md lists the files."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

REPOSITORY = Path(__file__).resolve().parent.parent
BUILT = Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")) / "release"
# Each stage, and the fact that says how many tasks it has.
STAGES = {
    "scan": None,
    "preprocess": "inputShards",
    "partition": None,
    "features": "cellShards",
    "ggm": None,
    "glm": "cellShards",
    "blend": None,
    "predict": "cellShards",
    "hotspots": "hotspotShards",
    "evaluate": None,
}


@dataclass(frozen=True)
class Task:
    paths: str
    zone: str
    level: int
    bucket: str
    start: str
    test_start: str
    end: str
    horizon: int
    region: str | None = None

    def spec(self, data: Path, output: Path) -> dict[str, object]:
        return {
            "input": {"paths": [str(data.resolve() / self.paths)]},
            "time": {"bucket": self.bucket, "zone": self.zone, "start": self.start, "end": self.end},
            "space": {"s2Level": self.level, "region": self.region and str(data.resolve() / self.region)},
            "horizon": self.horizon,
            "evaluation": {"testStart": self.test_start},
            "output": {"path": str(output)},
        }

    def series(self, output: Path) -> tuple[pd.DataFrame, int]:
        """A run's cube with a column for each cell seen before the test, and the rows before the test."""
        cube = pd.read_parquet(output / "cube.parquet")
        cube["time"] = cube.time.dt.tz_convert(self.zone).dt.tz_localize(None)
        axis = pd.date_range(self.start, self.end, freq={"1h": "h", "1d": "D"}[self.bucket], inclusive="left")
        dense = cube.pivot_table("value", "time", "cell", aggfunc="sum", fill_value=0).reindex(axis, fill_value=0)
        before = int((axis < self.test_start).sum())
        return dense.loc[:, dense.iloc[:before].sum() > 0], before


NEW_YORK = "America/New_York"
MANHATTAN = "zones/manhattan.geojson"
TASKS = {
    "uber": Task("uber-nyc-2014/*.zip", NEW_YORK, 15, "1h", "2014-04-01", "2014-06-22", "2014-07-01", 24, MANHATTAN),
    "citibike": Task("citibike-jc-2022/JC-*.zip", NEW_YORK, 15, "1h", "2022-01-01", "2022-11-26", "2023-01-01", 24),
    "chicago": Task("chicago-assaults/*.gz", "America/Chicago", 13, "1d", "2010-01-01", "2019-01-02", "2020-01-01", 7),
    "quakes": Task("ncss-earthquakes/*.gz", "UTC", 8, "1d", "1987-01-01", "1996-01-03", "1997-01-01", 7),
}


def measured(words: list[str], folder: Path) -> tuple[float, float]:
    """Runs the binary in a folder, and returns its seconds and its peak memory in MiB."""
    started = time.perf_counter()
    # GNU time, because a direct child would inherit this process's own peak.
    words = ["time", "--format=%M", "--output=peak", str(BUILT / "wherecast"), *words]
    result = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stderr)
    return time.perf_counter() - started, int((folder / "peak").read_text()) / 1024


def saved(spec: Mapping[str, object], folder: Path) -> str:
    document = {"apiVersion": "wherecast.io/v1alpha1", "kind": "ForecastRun", "spec": spec}
    (folder / "run.json").write_text(json.dumps(document))
    return "run.json"


def wherecast(command: str, spec: Mapping[str, object], folder: Path) -> tuple[float, float]:
    return measured([*command.split(), saved(spec, folder)], folder)


def traced(command: str, spec: Mapping[str, object], folder: Path, calls: str) -> list[str]:
    """Runs the binary under strace, and returns its system calls of some kinds, with the files that they name."""
    trace = ["strace", "-ff", "--seccomp-bpf", "-y", "-s0", "-e", f"trace={calls}", "-o", "trace"]
    words = [*trace, str(BUILT / "wherecast"), command, saved(spec, folder)]
    subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return [line for file in folder.glob("trace.*") for line in file.read_text().splitlines()]


def synth(file: Path, sizes: Mapping[str, object]) -> None:
    measured(["synth", "--output", file.name, *(f"--{name}={size}" for name, size in sizes.items())], file.parent)


def run_tasks(spec: Mapping[str, object], folder: Path, last: str = "evaluate") -> dict[str, tuple[float, float]]:
    """Runs each task as a process of its own. Returns each stage's seconds, and the peak memory of any of its tasks."""
    facts: dict[str, int] = {}
    stages = {}
    for stage, width in STAGES.items():
        figures = []
        for shard in range(facts[width] if width else 1):
            known = [f"--spec={json.dumps(spec)}", f"--facts={json.dumps(facts)}"]
            figures.append(measured(["task", stage, str(shard), *known, "--outcome=outcome"], folder))
            facts |= json.loads((folder / "outcome").read_text())["done"]
        stages[stage] = (sum(seconds for seconds, _ in figures), max(peak for _, peak in figures))
        if stage == last:
            break
    return stages
