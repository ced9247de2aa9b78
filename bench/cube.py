"""usage: python cube.py DATA [FOLDER]

Times `wherecast cube` beside DuckDB, and beside only reading the bytes. The input is ten copies of the uber files,
each point moved by up to five metres so that no two are the same. It is made in FOLDER, and kept if that is given.
Then fifty-four links to the Parquet file, a billion events, show that memory does not grow with the input.
"""

import shutil
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import duckdb

from tasks import NEW_YORK, run_tasks, wherecast

REPEATS = 5
CUBE: dict[str, object] = {"time": {"bucket": "1h", "zone": NEW_YORK}, "space": {"s2Level": 15}}
TYPES = "header = true, timestampformat = '%-m/%-d/%Y %-H:%M:%S'"


def prepare(data: Path, folder: Path) -> None:
    for path in data.glob("uber-nyc-2014/*.zip"):
        zipfile.ZipFile(path).extractall(folder / "uber")
    moved = "round({0} + (hash(rowid, copy, '{0}') % 1000) / 1e7 - 5e-5, 6) as {0}"
    columns = f'"Date/Time", {moved.format("Lat")}, {moved.format("Lon")}, Base'
    duckdb.sql(f"create table uber as from read_csv('{folder}/uber/*.csv', {TYPES})")
    duckdb.sql(f"create view copies as select {columns} from range(10) copies(copy), uber order by copy, rowid")
    duckdb.sql(f"copy copies to '{folder}/events.csv' ({TYPES.replace(' =', '')})")
    duckdb.sql(f"copy copies to '{folder}/events.parquet'")


def fastest(*works: Callable[[], object]) -> list[float]:
    """They take turns, so that a slow spell of the machine falls on all alike."""

    def seconds(work: Callable[[], object]) -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    rounds = [[seconds(work) for work in works] for _ in range(REPEATS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def compare(file: Path, output: Path) -> None:
    def ours() -> None:
        shutil.rmtree(output / "work", ignore_errors=True)
        wherecast("cube", CUBE | {"input": {"paths": [str(file)]}, "output": {"path": str(output)}}, output)

    def theirs() -> None:
        source = f"read_csv('{file}', {TYPES})" if file.suffix == ".csv" else f"'{file}'"
        keys = """floor(Lon / 0.003) x, floor(Lat / 0.003) y, date_trunc('hour', "Date/Time") t"""
        duckdb.sql(f"copy (select {keys}, count(*) from {source} group by all) to '{output}/duckdb.parquet'")

    def read() -> None:
        with file.open("rb", buffering=0) as stream:
            while stream.read(1 << 20):
                pass

    bytes_only, of_ours, of_theirs = fastest(read, ours, theirs)
    print(
        f"{file.name:15} {file.stat().st_size / 1e6:4.0f} MB  reading {bytes_only:.2f} s  wherecast {of_ours:.2f} s  "
        f"DuckDB {of_theirs:.2f} s  {of_theirs / of_ours:.2f} times as fast"
    )


def many(file: Path, copies: int) -> None:
    with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        for copy in range(copies):
            (Path(scratch) / f"{copy}.parquet").hardlink_to(file)
        spec = {"input": {"paths": ["*.parquet"]}, "output": {"path": "out"}, "hotspots": {"enabled": False}}
        stages = run_tasks(spec | CUBE | {"scaling": {"megabytesPerShard": 1_000_000}}, Path(scratch), "partition")
        print(f"{copies} times:", ", ".join(f"{name} {s:.1f} s {peak:.0f} MiB" for name, (s, peak) in stages.items()))


def main(data: Path, folder: Path) -> None:
    duckdb.sql("set enable_progress_bar = false")
    (folder / "out").mkdir(parents=True, exist_ok=True)
    if not (folder / "events.parquet").exists():
        prepare(data, folder)
    for name in ("events.csv", "events.parquet"):
        compare(folder / name, folder / "out")
    for copies in (5, 54):
        many(folder / "events.parquet", copies)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path([*sys.argv, scratch][2]).resolve())
