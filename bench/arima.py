"""usage: python arima.py [DATA]

Compares the automatic ARIMA with statsforecast's, without a season. Each is fitted to 1,968 values, and then
forecasts the next 216 one step ahead without refitting. With no DATA, only the shipped Auckland series are used.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from statsforecast.models import AutoARIMA

from tasks import BUILT, REPOSITORY, TASKS, wherecast

FITTED, TESTED = 1968, 216
CELLS = 20


def data_sets(data: Path | None) -> Iterator[tuple[str, pd.DataFrame]]:
    counts = pd.read_csv(REPOSITORY / "examples/auckland/pedestrians.csv.gz")
    yield "auckland", counts.pivot(index="time", columns="sensor", values="pedestrians").iloc[: FITTED + TESTED]
    if data is None:
        return
    for name, task in TASKS.items():
        with tempfile.TemporaryDirectory() as folder:
            wherecast("cube", task.spec(data, Path(folder)), Path(folder))
            dense = task.series(Path(folder))[0].iloc[-(FITTED + TESTED) :]
        # Cells with something to fit and to test, evenly from the quietest to the busiest.
        totals = dense.sum()[(dense.iloc[:FITTED].sum() >= 30) & (dense.iloc[FITTED:].sum() > 0)].sort_values()
        yield name, dense[totals.index[np.linspace(0, len(totals) - 1, CELLS).astype(int)]]


def ours(table: pd.DataFrame) -> list[tuple[float, float]]:
    """They are fitted together, on one core, so each is given an equal share of the time."""
    lines = table.T.to_csv(sep=" ", header=False, index=False)
    answer = subprocess.check_output([BUILT / "examples/arima", str(FITTED)], input=lines, text=True)
    seconds, *errors = map(float, answer.split())
    return [(seconds / len(errors), error) for error in errors]


def theirs(series: pd.Series) -> tuple[float, float]:
    values = series.to_numpy(float)
    started = time.perf_counter()
    model = AutoARIMA(seasonal=False).fit(values[:FITTED])
    seconds = time.perf_counter() - started
    forecasts = model.forward(values, h=1, fitted=True)["fitted"]
    return seconds, float(np.sqrt(np.mean((values - forecasts)[FITTED:] ** 2)))


def main(data: Path | None) -> None:
    warnings.simplefilter("ignore")
    print("series     count  RMSE ratio: mean  worst   ms a series: ours  theirs")
    for name, table in data_sets(data):
        mine, peer = np.array(ours(table)), np.array([theirs(table[column]) for column in table])
        ratios, times = mine[:, 1] / peer[:, 1], 1000 * np.array([mine[:, 0].mean(), peer[:, 0].mean()])
        print(f"{name:10} {len(ratios):5} {ratios.mean():17.3f} {ratios.max():6.3f} {times[0]:19.2f} {times[1]:7.0f}")
        if data is None:
            print("statsforecast's RMSE by sensor, as pinned in the tests:", peer[:, 1].round(2).tolist())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
