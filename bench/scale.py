"""usage: python scale.py

Makes the cube of one synthetic city from ever more events, to show how time and memory grow with the input.
"""

import subprocess
import tempfile
from pathlib import Path

from tasks import BUILT, wherecast

CITY = ["--cells", "200", "--hours", "1000"]


def main() -> None:
    for name in ("events.csv", "events.parquet"):
        for events in (2_000_000, 20_000_000):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch)
                synth = [str(BUILT / "wherecast"), "synth", "--output", name, "--events", str(events), *CITY]
                subprocess.run(synth, cwd=folder, check=True, capture_output=True)
                spec = {"input": {"paths": [name]}, "time": {"bucket": "1h"}, "space": {"s2Level": 15}}
                seconds, mebibytes = wherecast("cube", {**spec, "output": {"path": "out"}}, folder)
                megabytes = (folder / name).stat().st_size / 1e6
                print(f"{name:15} {events:11,} events {megabytes:5.0f} MB {seconds:5.1f} s {mebibytes:4.0f} MiB")


if __name__ == "__main__":
    main()
