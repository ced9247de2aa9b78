"""Chronos-2, the pretrained model. It is downloaded from Hugging Face when it is first used."""

from functools import cache

import numpy as np
import pandas as pd
from chronos import Chronos2Pipeline

from scores import LEVELS

MANY_LEVELS = [round(0.05 * step, 2) for step in range(1, 20)]


@cache
def pipeline() -> Chronos2Pipeline:
    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


def forecast(past: pd.DataFrame, horizon: int, context: int) -> list[np.ndarray]:
    """The mean and the quantiles at LEVELS, each by step and place, from the last `context` buckets.

    All places are one multivariate series. The model has no mean, so that of nineteen quantiles stands in for it.
    """
    values = past.iloc[-context:].to_numpy("float32").T.copy()
    quantiles = pipeline().predict_quantiles([values], horizon, MANY_LEVELS)[0][0].numpy().T.clip(0)
    return [quantiles.mean(axis=0), *(quantiles[MANY_LEVELS.index(level)] for level in LEVELS)]
