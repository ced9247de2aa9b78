"""The measures of error, and the rows of the table in docs/accuracy.md."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

Values: TypeAlias = np.ndarray | pd.Series
LEVELS = [0.1, 0.5, 0.9]
# Results have these columns for the mean and for each level.
COLUMNS = ["forecast", "p10", "p50", "p90"]


def rmse(actual: Values, forecast: Values) -> float:
    return float(np.sqrt(np.mean((np.asarray(actual) - np.asarray(forecast)) ** 2)))


def mae(actual: Values, forecast: Values) -> float:
    return float(np.mean(np.abs(np.asarray(actual) - np.asarray(forecast))))


def mape(actual: Values, forecast: Values) -> float:
    return float(100 * np.mean(np.abs(np.asarray(forecast) / np.asarray(actual) - 1)))


def pinball(actual: Values, quantiles: Sequence[Values]) -> float:
    """The mean pinball loss over LEVELS."""
    misses = [np.asarray(actual) - np.asarray(quantile) for quantile in quantiles]
    losses = [np.maximum(level * miss, (level - 1) * miss) for level, miss in zip(LEVELS, misses, strict=True)]
    return float(np.mean(losses))


def geometric_mean(ratios: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(ratios))))


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:#.4g}"


def print_row(task: str, measure: str, ours: float, other: tuple[str, float], chronos: Sequence[float] = ()) -> None:
    """`other` is the best other tool with its error. `chronos` has our RMSE and pinball loss over Chronos-2's."""
    name, error = other
    against_chronos = [f"{ratio:.2f}" for ratio in chronos] or ["", ""]
    fields = [task, measure, figure(ours), f"{figure(error)}, {name}", f"{ours / error:.2f}", *against_chronos]
    print(f"| {' | '.join(fields)} |", flush=True)
