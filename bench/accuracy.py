"""usage: python accuracy.py DATA [TASK...]

Prints the rows of events in the table of docs/accuracy.md, and the figures below it.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import chronos_peer
import peers
import scores
from tasks import TASKS, wherecast

# Chronos-2 would take days for every cell and origin on two cores, so it gets a sample and this many buckets.
CHRONOS_CELLS, CHRONOS_ORIGINS, CHRONOS_CONTEXT = 16, 18, 672


def backtest(spec: dict[str, Any], folder: Path) -> pd.DataFrame:
    wherecast("run", spec | {"output": {"path": str(folder)}}, folder)
    return pd.read_parquet(folder / "backtest.parquet")


def error(rows: pd.DataFrame, column: str = "forecast") -> float:
    return scores.rmse(rows.actual, rows[column])


def miscalibration(folder: Path) -> float:
    """How far a default quantile's level lies, at worst, from where it should on the busy rows."""
    quantiles = json.loads((folder / "metrics.json").read_text())["quantiles"]
    busy = [(each["level"], each["busy"]) for each in quantiles if each["busy"]["below"] is not None]
    return float(max([0, *(max(rows["below"] - level, level - rows["atOrBelow"]) for level, rows in busy)]))


def against_chronos(rows: pd.DataFrame, dense: pd.DataFrame, before: int, horizon: int) -> list[float]:
    """Our RMSE and pinball loss over those of Chronos-2, on the busiest cells and some evenly spaced origins."""
    busiest = dense[dense.iloc[:before].sum().nlargest(CHRONOS_CELLS).index]
    origins = np.arange(before, len(dense) - horizon + 1, horizon)
    origins = origins[np.unique(np.linspace(0, len(origins) - 1, CHRONOS_ORIGINS).astype(int))]
    made = [chronos_peer.forecast(busiest.iloc[:origin], horizon, CHRONOS_CONTEXT) for origin in origins]
    theirs = [np.concatenate(layers) for layers in zip(*made, strict=True)]
    buckets = np.concatenate([origin + np.arange(horizon) for origin in origins])
    tables = [rows.pivot(index="time", columns="cell", values=name)[busiest.columns] for name in scores.COLUMNS]
    ours, actual = [table.to_numpy()[buckets - before] for table in tables], busiest.to_numpy()[buckets]
    return [
        scores.rmse(actual, ours[0]) / scores.rmse(actual, theirs[0]),
        scores.pinball(actual, ours[1:]) / scores.pinball(actual, theirs[1:]),
    ]


def compare(name: str, data: Path, folder: Path) -> None:
    task = TASKS[name]
    spec = task.spec(data, folder)
    wherecast("cube", spec, folder)
    dense, before = task.series(folder)
    others: list[list[tuple[str, float]]] = [[], []]
    for label in ("mlforecast", "tuned mlforecast"):
        mlforecast = peers.Mlforecast(dense, before)
        if label != "mlforecast":
            mlforecast.tune()
        others[1].append((label, mlforecast.backtest(task.horizon)))
        others[0].append((label, mlforecast.one_step()))
    for horizon, errors in zip([1, task.horizon], others, strict=True):
        rows = backtest(spec | {"horizon": horizon}, folder)
        best = min(errors, key=lambda other: other[1])
        chronos = against_chronos(rows, dense, before, horizon)
        scores.print_row(f"{name}, horizon {horizon}", "RMSE", error(rows), best, chronos)
        print(f"  {errors}; quantiles are off by up to {miscalibration(folder):.3f}", flush=True)


def weather(data: Path, folder: Path) -> None:
    table = {"paths": [str(data.resolve() / "citibike-jc-2022/*weather*")]}
    covariates = [{"name": "weather", "kind": "table", "known": "ahead", "input": table}]
    rows = backtest(TASKS["citibike"].spec(data, folder) | {"covariates": covariates}, folder)
    print(f"citibike at horizon 24, with the day's weather: {error(rows):.4f}")


def counters(data: Path, folder: Path) -> None:
    sites = data.resolve() / "muenster-bike-counters"
    spec = {
        "input": {"paths": [str(sites / "*/*")]},
        "time": {"bucket": "15m", "zone": "Europe/Berlin"},
        "space": {"places": {"path": str(sites / "approximate-locations.csv")}},
        "target": {"aggregate": "sum"},
    }
    by_site = backtest(spec, folder).dropna().groupby("cell")
    ratios = [error(rows) / error(rows, "naive") for _, rows in by_site]
    print(f"Münster, over persistence at {len(ratios)} sites: {min(ratios):.2f} to {max(ratios):.2f}")
    local = [{"kind": "rls", "lags": lags} for lags in (1, 2, 3, 4)]
    by_site = backtest(spec | {"models": {"local": local}}, folder).dropna().groupby("cell")
    columns = ["glm", "glm2", "glm3", "glm4"]
    ratios = [error(rows, column) / error(rows, "naive") for _, rows in by_site for column in columns]
    print(f"  recursive least squares of order 1 to 4: {min(ratios):.2f} to {max(ratios):.2f}")


def main(data: Path, names: list[str]) -> None:
    others = {"weather": weather, "counters": counters}
    for name in names or [*TASKS, *others]:
        with tempfile.TemporaryDirectory() as folder:
            others[name](data, Path(folder)) if name in others else compare(name, data, Path(folder))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
