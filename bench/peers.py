"""The other forecasting tools, set up as their documentation suggests. Each is given a ready cube."""

from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from mlforecast import MLForecast
from mlforecast.lag_transforms import ExponentiallyWeightedMean, RollingMean, SeasonalRollingMean

from scores import rmse

# Tuning tries each loss with each size of tree, on this many rows and with at most this many trees.
LOSSES, LEAVES = ["l2", "poisson"], [15, 63, 255]
TUNING_ROWS, MAX_TREES = 250_000, 600


class Mlforecast:
    """LightGBM on lags and rolling means. It is fitted once, and forecasts recursively."""

    def __init__(self, dense: pd.DataFrame, before: int) -> None:
        cells = np.repeat(np.arange(dense.shape[1]), len(dense))
        times, values = np.tile(dense.index, dense.shape[1]), dense.to_numpy("float32").T.ravel()
        self.series = pd.DataFrame({"unique_id": cells, "cell": cells, "ds": times, "y": values})
        self.test = dense.index[before:]
        self.is_hourly = dense.index.freqstr == "h"
        self.parameters: dict[str, Any] = {"n_estimators": 400, "num_leaves": 63}
        self.model = self.unfitted()

    @staticmethod
    def trees(parameters: dict[str, Any]) -> lightgbm.LGBMRegressor:
        usual: dict[str, Any] = {"learning_rate": 0.05, "min_child_samples": 100, "colsample_bytree": 0.8}
        return lightgbm.LGBMRegressor(verbose=-1, **usual, **parameters)

    def tune(self) -> None:
        """Chooses the loss and the size and number of trees that do best on the last tenth before the test."""
        rows = self.unfitted().preprocess(self.series, static_features=["cell"])
        rows = rows[rows.ds < self.test[0]]
        rows = rows.sample(min(len(rows), TUNING_ROWS), random_state=1)
        is_late, features = rows.ds >= rows.ds.quantile(0.9), rows.drop(columns=["unique_id", "ds", "y"])
        trials = []
        for loss in LOSSES:
            for leaves in LEAVES:
                given = {"objective": loss, "num_leaves": leaves, "metric": "l2"}
                trees = self.trees(given | {"n_estimators": MAX_TREES, "early_stopping_round": 30})
                trees.fit(features[~is_late], rows.y[~is_late], eval_X=features[is_late], eval_y=rows.y[is_late])
                # All rows bear more trees than a sample of them does.
                trials.append((trees.best_score_["valid_0"]["l2"], given | {"n_estimators": 2 * trees.best_iteration_}))
        _, self.parameters = min(trials, key=lambda trial: trial[0])
        self.model = self.unfitted()

    def unfitted(self) -> MLForecast:
        trees = self.trees(self.parameters)
        if self.is_hourly:
            lags, dates = [1, 2, 3, 4, 23, 24, 25, 48, 167, 168, 169, 336], ["hour", "dayofweek"]
            windows = {
                1: [RollingMean(6), RollingMean(24), RollingMean(168, min_samples=1)],
                24: [SeasonalRollingMean(24, 7, min_samples=1)],
                168: [SeasonalRollingMean(168, 8, min_samples=1)],
            }
        else:
            lags, dates = [1, 2, 3, 7, 14], ["dayofweek", "dayofyear"]
            windows = {
                1: [RollingMean(7), RollingMean(28), RollingMean(365, min_samples=1), ExponentiallyWeightedMean(0.002)],
                7: [SeasonalRollingMean(7, 52, min_samples=1)],
            }
        return MLForecast({"f": trees}, "h" if self.is_hourly else "D", lags, windows, dates, num_threads=2)

    def backtest(self, horizon: int) -> float:
        """Fits, and returns the RMSE."""
        origins = len(self.test) // horizon
        rows = self.model.cross_validation(self.series, origins, horizon, refit=False, static_features=["cell"])
        return rmse(rows.y, rows.f.clip(lower=0))

    def one_step(self) -> float:
        """The RMSE one bucket ahead of the trees that `backtest` fitted."""
        rows = self.unfitted().preprocess(self.series, static_features=["cell"])
        rows, trees = rows[rows.ds >= self.test[0]], self.model.cv_models_[0]["f"]
        return rmse(rows.y, trees.predict(rows[trees.feature_name_]).clip(min=0))
