"""usage: python efforts.py DATA [TASK...]

Prints the table of efforts in docs/accuracy.md: each one's error on the backtest over that of `balanced`, and its
seconds. The last column is the MAE with `point: median` over that with the mean.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import papers
import tasks
from scores import mae, rmse

EFFORTS = ["fast", "balanced", "best"]
USUAL_TASKS = ["uber", "citibike", "beijing-30m", "hangzhou-6", "los-loop", "flu"]


def backtest(name: str, data: Path, effort: str) -> tuple[pd.DataFrame, float]:
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        if name in papers.TASKS:
            return papers.TASKS[name].backtest(data, folder, {"effort": effort})
        spec = tasks.TASKS[name].spec(data, folder) | {"models": {"effort": effort}}
        seconds, _ = tasks.wherecast("run", spec, folder)
        return pd.read_parquet(folder / "backtest.parquet"), seconds


def main(data: Path, names: list[str]) -> None:
    for name in names or USUAL_TASKS:
        runs = [backtest(name, data, effort) for effort in EFFORTS]
        usual, _ = runs[EFFORTS.index("balanced")]
        base = rmse(usual.actual, usual.forecast)
        figures = [f"{rmse(rows.actual, rows.forecast) / base:.3f}, {seconds:.1f} s" for rows, seconds in runs]
        of_median = mae(usual.actual, usual.p50) / mae(usual.actual, usual.forecast)
        print(f"| {name} | {' | '.join(figures)} | {of_median:.3f} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
