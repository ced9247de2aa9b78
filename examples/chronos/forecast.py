"""usage: python forecast.py RESULTS OUTPUT.parquet

Makes the table that `models.external` needs, with Chronos-2. RESULTS is the output of a run without that field,
which shows the cells, the history and the origins. It needs `pip install chronos-forecasting pandas pyarrow`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from chronos import Chronos2Pipeline

# The model sees this many buckets before each origin, and its mean is taken to be that of these quantiles.
CONTEXT = 672
LEVELS = [round(0.05 * step, 2) for step in range(1, 20)]


def main(results: Path, output: Path) -> None:
    backtest, future = (pd.read_parquet(results / f"{name}.parquet") for name in ("backtest", "forecast"))
    # The cube lists only buckets with rows. For readings the others are missing; for events, fill them with 0.
    history = pd.read_parquet(results / "cube.parquet").pivot(index="time", columns="cell", values="value")
    horizon, end = int(future.horizon.max()), len(history)
    times = history.index.union(future.time.unique())
    # The validation window, which lets the backtest blend the model in, lies just before the backtest.
    start = int(times.searchsorted(backtest.time.min()))
    first = start - -(-start // 10) // horizon * horizon
    model = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
    tables = []
    for origin in [*range(first, end, horizon), end]:
        past = history.iloc[:origin].tail(CONTEXT).to_numpy("float32").T.copy()
        quantiles = model.predict_quantiles([past], horizon, LEVELS)[0][0].numpy()
        means = pd.DataFrame(quantiles.mean(axis=2).T.clip(0), columns=history.columns)
        means = means.assign(time=times[origin : origin + horizon], horizon=np.arange(1, horizon + 1))
        tables.append(means.melt(["time", "horizon"], var_name="cell", value_name="forecast"))
    pd.concat(tables).to_parquet(output, index=False)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
