"""usage: python whole_run.py DATA

Times the uber task: Wherecast from the zip files to the report, and mlforecast from a ready cube to its backtest.
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from peers import Mlforecast
from scores import rmse
from tasks import TASKS, wherecast


def main(data: Path) -> None:
    task = TASKS["uber"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, mebibytes = wherecast("run", task.spec(data, folder), folder)
        backtest = pd.read_parquet(folder / "backtest.parquet")
        print(f"wherecast   {seconds:5.1f} s  RMSE {rmse(backtest.actual, backtest.forecast):.4f}  {mebibytes:.0f} MiB")
        peer, started = Mlforecast(*task.series(folder)), time.perf_counter()
        error = peer.backtest(task.horizon)
        print(f"mlforecast  {time.perf_counter() - started:5.1f} s  RMSE {error:.4f}")
        wherecast("run", task.spec(data, folder) | {"models": {"global": {"workers": 2}}}, folder)
        shared = pd.read_parquet(folder / "backtest.parquet")
        print(
            f"two workers' RMSE over one's: {rmse(shared.actual, shared.ggm) / rmse(backtest.actual, backtest.ggm):.4f}"
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
