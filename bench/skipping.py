"""usage: python skipping.py DATA

Indexes the uber files, and counts the bytes that a cube of one week of Midtown reads from the index. It needs strace.
"""

import re
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tasks import NEW_YORK, traced, wherecast

MIDTOWN = [-74.0, 40.745, -73.97, 40.765]


def main(data: Path, folder: Path) -> None:
    whole = {"input": {"paths": [str(data / "uber-nyc-2014/*.zip")]}, "output": {"path": "raw"}}
    time, space = {"bucket": "1h", "zone": NEW_YORK}, {"s2Level": 15}
    wherecast("index", whole | {"time": time, "space": space}, folder)
    part = {"time": time | {"start": "2014-05-12", "end": "2014-05-19"}, "space": space | {"bounds": MIDTOWN}}
    wherecast("cube", whole | part, folder)
    indexed = {"input": {"paths": ["raw/index"]}, "output": {"path": "out"}}
    calls = "\n".join(traced("cube", indexed | part, folder, "read,pread64"))
    read = sum(map(int, re.findall(r"raw/index/.*= (\d+)$", calls, re.MULTILINE)))
    size = sum(file.stat().st_size for file in folder.glob("raw/index/*/*.parquet"))
    is_same = pd.read_parquet(folder / "out/cube.parquet").equals(pd.read_parquet(folder / "raw/cube.parquet"))
    print(f"read {read:,} of {size:,} bytes, or {read / size:.1%}; the cube {'is the same' if is_same else 'differs'}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch))
