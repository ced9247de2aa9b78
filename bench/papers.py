"""usage: python papers.py DATA [TASK...]

Prints the papers' rows of docs/accuracy.md: the default spec on each paper's data, split and measure, beside the
best published figure. The files have no dates and mostly no coordinates, so those here are made up to fit.
"""

import pickle
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat
from scipy.sparse.csgraph import shortest_path

import scores
from scores import mae, mape, rmse
from tasks import wherecast

# A panel has a table for each variable, by time and place, and each place's latitude and longitude.
Panel = tuple[dict[str, pd.DataFrame], np.ndarray]


def drawn(adjacency: np.ndarray) -> np.ndarray:
    """Lays a graph out in the plane, so that places which are few hops apart lie near each other."""
    hops = shortest_path(adjacency > 0, directed=False, unweighted=True)
    squares = np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops) ** 2
    sizes, axes = np.linalg.eigh((squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean()) / 2)
    return np.asarray(10 + axes[:, -2:] * np.sqrt(sizes[-2:]) / 100)


def lattice(rows: int, columns: int) -> np.ndarray:
    return np.asarray(10 + np.indices((rows, columns)).reshape(2, -1).T / 100)


def service_hours(days: pd.DatetimeIndex, first_hour: int) -> pd.DatetimeIndex:
    """The 108 ten-minute buckets of each day in which a metro runs."""
    minutes = pd.to_timedelta(60 * first_hour + 10 * np.arange(108), "min")
    return pd.DatetimeIndex([day + minute for day in days for minute in minutes])


def beijing(papers: Path) -> Panel:
    values = np.loadtxt(papers / "ResNet-LSTM-GCN/data/inflowdata/in_10min.csv", delimiter=",").T
    table = pd.DataFrame(values, service_hours(pd.bdate_range("2016-02-29", periods=25), 5))
    return {"entries": table}, drawn(np.loadtxt(papers / "ResNet-LSTM-GCN/adjacency.csv", delimiter=","))


def hangzhou(papers: Path) -> Panel:
    folder = papers / "transdim/datasets/Hangzhou-data-set"
    values = loadmat(folder / "tensor.mat")["tensor"].reshape(80, -1).T
    table = pd.DataFrame(values, service_hours(pd.date_range("2019-01-01", periods=25), 6))
    # The graph has one station more than the data, which is taken to be number 54.
    return {"entries": table}, np.delete(drawn(pd.read_csv(folder / "graph.csv", index_col=0).to_numpy()), 54, axis=0)


def los_loop(papers: Path) -> Panel:
    table = pd.read_csv(papers / "T-GCN/data/los_speed.csv")
    sensors = pd.read_csv(papers / "T-GCN/STGC-GNN/data/METR-LA/graph_sensor_locations.csv", index_col="sensor_id")
    points = sensors.loc[table.columns.astype(int), ["latitude", "longitude"]].to_numpy()
    return {"speed": table.set_axis(pd.date_range("2012-03-01", periods=len(table), freq="5min"))}, points


def trips(file: str, first_day: str) -> Callable[[Path], Panel]:
    def read(papers: Path) -> Panel:
        values = np.load(papers / "ST-TIS/data" / file)["volume"].reshape(-1, 200, 2)
        times = pd.date_range(first_day, periods=len(values), freq="30min")
        return {name: pd.DataFrame(values[..., at], times) for at, name in enumerate(["starts", "ends"])}, lattice(
            10, 20
        )

    return read


def flu(papers: Path) -> Panel:
    values = np.loadtxt(papers / "colagnn/data/japan.txt", delimiter=",")
    table = pd.DataFrame(values, pd.date_range("2012-08-06", periods=len(values), freq="7D"))
    return {"patients": table}, drawn(np.loadtxt(papers / "colagnn/data/japan-adj.txt", delimiter=","))


class ArraysOnly(pickle.Unpickler):
    """Reads a pickled array, and refuses anything else that a file could ask for."""

    def find_class(self, module: str, name: str) -> object:
        if module.split(".")[0] != "numpy" or name not in {"_reconstruct", "ndarray", "dtype"}:
            raise pickle.UnpicklingError(f"{module}.{name} is no part of an array")
        return super().find_class(module, name)


def crime(papers: Path) -> Panel:
    parts = []
    for name in ("trn", "val", "tst"):
        with (papers / f"STHSL/Datasets/CHI_crime/{name}.pkl").open("rb") as file:
            parts.append(ArraysOnly(file).load())
    values = np.concatenate(parts, axis=2)
    rows, columns, days, offences = values.shape
    times = pd.date_range("2016-01-01", periods=days)
    tables = {f"offence_{at}": pd.DataFrame(values[..., at].reshape(-1, days).T, times) for at in range(offences)}
    return tables, lattice(rows, columns)


@dataclass(frozen=True)
class Published:
    """The best published value of one measure, on the rows that a pandas query selects."""

    label: str
    measure: Callable[[pd.Series, pd.Series], float]
    value: float
    model: str
    rows: str = "horizon > 0"


@dataclass(frozen=True)
class Task:
    read: Callable[[Path], Panel]
    bucket: str
    zone: str
    test_start: str
    published: list[Published]
    horizon: int = 1
    # With this, every bucket of the test is forecast at every horizon.
    every_origin: bool = False
    aggregate: str = "sum"

    def backtest(self, data: Path, folder: Path, models: dict[str, str]) -> tuple[pd.DataFrame, float]:
        """The backtests of a run for each variable, and the seconds that they took."""
        tables, points = self.read(data / "papers")
        pd.DataFrame(points, columns=["latitude", "longitude"]).to_csv(folder / "places.csv", index_label="id")
        step = pd.Timedelta(self.bucket.replace("m", "min").replace("w", "W"))
        first_origin = pd.Timestamp(self.test_start) - (self.horizon - 1 if self.every_origin else 0) * step
        spec = {
            "input": {"paths": ["rows.parquet"], "columns": {"time": "time", "place": "place"}},
            "time": {"bucket": self.bucket, "zone": self.zone},
            "space": {"places": {"path": "places.csv", "id": "id"}},
            "target": {"aggregate": self.aggregate, "column": "value"},
            "horizon": self.horizon,
            "evaluation": {"testStart": str(first_origin), "stride": 1 if self.every_origin else self.horizon},
            "models": models,
            "output": {"path": "out"},
        }
        backtests, seconds = [], 0.0
        for name, table in tables.items():
            wide = table.astype(float).set_axis(range(len(points)), axis=1).rename_axis("time").reset_index()
            wide.melt("time", var_name="place").astype({"place": int}).to_parquet(folder / "rows.parquet")
            seconds += wherecast("run", spec, folder)[0]
            rows = pd.read_parquet(folder / "out/backtest.parquet").dropna(subset="actual")
            clock = {it: rows[it].dt.tz_convert(self.zone).dt.tz_localize(None) for it in ("time", "origin")}
            backtests.append(rows.assign(variable=name, **clock))
        rows = pd.concat(backtests)
        return rows[rows.time >= self.test_start], seconds

    def errors(self, rows: pd.DataFrame) -> list[float]:
        scored = [rows.query(each.rows) for each in self.published]
        return [each.measure(it.actual, it.forecast) for each, it in zip(self.published, scored, strict=True)]

    def ratio(self, rows: pd.DataFrame) -> float:
        pairs = zip(self.errors(rows), self.published, strict=True)
        return scores.geometric_mean([error / each.value for error, each in pairs])


def pair(model: str, rows: str, of_rmse: float, **other: float) -> list[Published]:
    """A model's RMSE, and its MAE or its MAPE."""
    ((name, value),) = other.items()
    second = Published(name.upper(), {"mae": mae, "mape": mape}[name], value, model, rows)
    return [Published("RMSE", rmse, of_rmse, model, rows), second]


def busy(variable: str) -> str:
    return f"variable == '{variable}' and actual > 10"


CHINA, NEW_YORK = "Asia/Shanghai", "America/New_York"
BEIJING_10M = pair("ResLSTM", "time >= '2016-03-28 05:50'", 28.3661, mae=16.6318)
BEIJING_30M = pair("ResLSTM", "time >= '2016-03-28 07:30'", 56.9649, mae=32.5819)
HANGZHOU_2 = pair("TRMF", "actual > 0", 30.5755, mape=22.4683)
HANGZHOU_6 = pair("TRMF", "actual > 0", 33.9146, mape=25.415)
LOS_LOOP = pair("T-GCN", "'2012-03-06 15:20' <= origin <= '2012-03-07 23:40'", 5.1264, mae=3.1802)
TAXI = [
    Published("RMSE of starts", rmse, 23.69, "Wang 2020", busy("starts")),
    Published("RMSE of ends", rmse, 18.78, "Wang 2020", busy("ends")),
    Published("MAPE of starts", mape, 16.30, "STDN", busy("starts")),
    Published("MAPE of ends", mape, 16.25, "STDN", busy("ends")),
]
BEST_BY_WEEK = {2: (929, "Cola-GNN"), 3: (996, "EpiGNN"), 5: (1031, "EpiGNN"), 10: (1372, "Cola-GNN")}
BEST_BY_WEEK[15] = (1470, "EpiGNN")
FLU = [Published(f"RMSE at {week}", rmse, *best, f"horizon == {week}") for week, best in BEST_BY_WEEK.items()]
TASKS = {
    "beijing-10m": Task(beijing, "10m", CHINA, "2016-03-28 05:00", BEIJING_10M),
    "beijing-30m": Task(beijing, "30m", CHINA, "2016-03-28 05:00", BEIJING_30M),
    "hangzhou-2": Task(hangzhou, "10m", CHINA, "2019-01-19 06:00", HANGZHOU_2, 2),
    "hangzhou-6": Task(hangzhou, "10m", CHINA, "2019-01-19 06:00", HANGZHOU_6, 6),
    "los-loop": Task(los_loop, "5m", "America/Los_Angeles", "2012-03-06 14:20", LOS_LOOP, 3, True, "mean"),
    "taxi": Task(trips("volume_test.npz", "2015-02-10"), "30m", NEW_YORK, "2015-02-20 01:30", TAXI),
    "flu": Task(flu, "1w", "UTC", "2017-04-03", FLU, 15, True),
    "crime": Task(crime, "1d", "America/Chicago", "2017-10-01", [Published("RMSE", rmse, 0.8631, "XGBoost")]),
}


def main(data: Path, names: list[str]) -> None:
    ratios = []
    for name in names or TASKS:
        with tempfile.TemporaryDirectory() as folder:
            rows, _ = TASKS[name].backtest(data, Path(folder), {})
        for error, each in zip(TASKS[name].errors(rows), TASKS[name].published, strict=True):
            scores.print_row(name, each.label, error, (each.model, each.value))
        ratios.append(TASKS[name].ratio(rows))
    print(f"geometric mean: {scores.geometric_mean(ratios):.3f}; by task: {np.round(ratios, 3)}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
