"""usage: python changing.py DATA [TASK...]

Prints the last rows of the table in docs/accuracy.md. Real series whose level, trend and season change are cut off at
many dates, and each forecast is compared with what then happened.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from statsforecast import models

import chronos_peer
import scores
import tasks

SEASONS = {"1h": 168, "1d": 7, "1w": 52, "1mo": 12}
PEERS = ["seasonal naive", "ETS", "Theta"]
CHRONOS_CONTEXT = 2048
FREQUENCIES = {"1h": "h", "1d": "D", "1w": "W-MON", "1mo": "MS"}


@dataclass(frozen=True)
class Task:
    source: Callable[[Path, Path], pd.DataFrame]
    bucket: str
    horizon: int
    first_origin: str
    stride: int
    origins: int
    country: str
    history: int = 100_000
    least_mean: float = 0

    def cuts(self, data: Path, folder: Path) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """The past and the future at each origin, with a column for each place that has reported lately."""
        table = self.source(data, folder)
        if self.bucket != "1h":
            table = added_up(table, FREQUENCIES[self.bucket])
        if self.least_mean:
            table = table.loc[:, table.iloc[: len(table) // 4].mean() >= self.least_mean]
        first = int(table.index.searchsorted(pd.Timestamp(self.first_origin)))
        for origin in range(first, first + self.origins * self.stride, self.stride):
            past = table.iloc[max(origin - self.history, 0) : origin]
            past = past.loc[:, past.iloc[-1].notna() & (past.notna().mean() > 0.8)]
            if not past.empty:
                yield past, table.iloc[origin : origin + self.horizon][past.columns]


def added_up(table: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Longer buckets. One that lacks over 5% of its values is missing, and the mean makes up for fewer."""
    buckets = table.resample(frequency, label="left", closed="left")
    sizes = buckets.size()
    is_whole = (buckets.count().div(sizes, axis=0) >= 0.95) & (sizes >= 0.85 * sizes.max()).to_numpy()[:, None]
    return buckets.mean().mul(sizes, axis=0).round().where(is_whole).dropna(how="all").asfreq(frequency)


def auckland(data: Path, _: Path) -> pd.DataFrame:
    rows = pd.read_csv(data / "auckland-pedestrians/hourly_counts.csv.gz").dropna(subset="hour")
    hour = rows.hour.str.split(":").str[0].astype(int)
    # Its days begin at six in the morning.
    time = pd.to_datetime(rows.date) + pd.to_timedelta(hour + 24 * (hour < 6), "h")
    return rows.iloc[:, 3:].groupby(time).first().asfreq("h")


def muenster(data: Path, _: Path) -> pd.DataFrame:
    def counts(site: Path) -> pd.Series:
        months = [pd.read_csv(file, index_col=0, parse_dates=True).iloc[:, 0] for file in site.iterdir()]
        return pd.concat(months).groupby(level=0).first()

    sites = [site for site in sorted((data / "muenster-bike-counters").iterdir()) if site.is_dir()]
    return pd.DataFrame({site.name: counts(site) for site in sites}).asfreq("15min")


def cells(name: str, level: int) -> Callable[[Path, Path], pd.DataFrame]:
    def source(data: Path, folder: Path) -> pd.DataFrame:
        task = replace(tasks.TASKS[name], level=level)
        tasks.wherecast("cube", task.spec(data, folder / "cube"), folder)
        return task.series(folder / "cube")[0]

    return source


TASKS = {
    "auckland-hourly": Task(auckland, "1h", 48, "2020-03-03", 24 * 53, 14, "NZ", history=24 * 180),
    "auckland-daily": Task(auckland, "1d", 14, "2020-02-11", 73, 24, "NZ"),
    "auckland-weekly": Task(auckland, "1w", 13, "2021-03-01", 19, 12, "NZ"),
    "muenster-daily": Task(muenster, "1d", 28, "2024-01-16", 29, 12, "DE"),
    "citibike-daily": Task(cells("citibike", 14), "1d", 7, "2022-03-02", 23, 13, "US", least_mean=5),
    "chicago-monthly": Task(cells("chicago", 11), "1mo", 12, "2014-01-01", 7, 9, "US", least_mean=5),
}


def ours(task: Task, past: pd.DataFrame, folder: Path) -> list[np.ndarray]:
    """The forecast and its quantiles. The places get made-up coordinates, since no peer knows where they are."""
    number = np.arange(past.shape[1])
    ids = [f"p{each:04}" for each in number]
    places = {"id": ids, "latitude": 10 + number // 5 / 100, "longitude": 10 + number % 5 / 100}
    pd.DataFrame(places).to_csv(folder / "places.csv", index=False)
    rows = past.set_axis(ids, axis=1).rename_axis("time").reset_index().melt("time", var_name="place").dropna()
    rows.to_parquet(folder / "rows.parquet", index=False)
    spec = {
        "input": {"paths": ["rows.parquet"], "columns": {"time": "time", "place": "place"}},
        "time": {"bucket": task.bucket},
        "space": {"places": {"path": "places.csv", "id": "id"}},
        "target": {"aggregate": "sum", "column": "value"},
        "holidays": {"country": task.country},
        "horizon": task.horizon,
        "output": {"path": "out"},
    }
    tasks.wherecast("run", spec, folder)
    made = pd.read_parquet(folder / "out/forecast.parquet").astype({"cell": str})
    return [made.pivot(index="time", columns="cell", values=name)[ids].to_numpy() for name in scores.COLUMNS]


def peers(task: Task, past: pd.DataFrame) -> list[np.ndarray]:
    """The forecasts of seasonal naive, of ETS (after MSTL for long seasons) and of Theta."""
    season = SEASONS[task.bucket]
    ets = models.AutoETS(season) if season <= 24 else models.MSTL([24, season] if task.bucket == "1h" else season)
    filled = past.fillna(past.shift(season)).interpolate(limit_direction="both").to_numpy(float).T.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [
            np.column_stack([model.forecast(series, task.horizon)["mean"] for series in filled]).clip(0)
            for model in (models.SeasonalNaive(season), ets, models.Theta(season))
        ]


def compare(name: str, data: Path, folder: Path) -> list[float]:
    """Prints a task's row, and returns our RMSE over the best peer's and over that of Chronos-2."""
    task, rows = TASKS[name], []
    for past, future in task.cuts(data, folder):
        is_known = future.notna().to_numpy()
        actual = future.to_numpy(float)[is_known]
        made = [ours(task, past, folder), chronos_peer.forecast(past, task.horizon, CHRONOS_CONTEXT), peers(task, past)]
        own, chronos, others = ([layer[is_known] for layer in layers] for layers in made)
        losses = [scores.pinball(actual, layers[1:]) for layers in (own, chronos)]
        covered = np.mean((own[1] <= actual) & (actual <= own[-1]))
        rows.append([covered, *losses, *(scores.rmse(actual, each) for each in [own[0], chronos[0], *others])])
    covered, loss, chronos_loss, error, chronos_error, *errors = np.mean(rows, axis=0)
    best = min(zip(PEERS, errors, strict=True), key=lambda peer: peer[1])
    scores.print_row(
        f"{name}, horizon {task.horizon}", "RMSE", error, best, [error / chronos_error, loss / chronos_loss]
    )
    print(f"  p10 to p90 holds {covered:.0%}", flush=True)
    return [error / best[1], error / chronos_error]


def main(data: Path, names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        ratios = [compare(name, data, Path(folder)) for name in names or TASKS]
    over_peers, over_chronos = (scores.geometric_mean(each) for each in zip(*ratios, strict=True))
    print(f"geometric mean: {over_peers:.3f} of the best peer's, {over_chronos:.3f} of Chronos-2's")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
