"""The peer of the forecasting race, in an environment of its own, since statsforecast needs pandas 2.

It reads a JSON list of values, with NaN for gaps, and prints the scores of the last 365 at each horizon.
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd
from statsforecast.models import AutoARIMA

LAST, HORIZON = 365, 5


def main() -> None:
    warnings.simplefilter("ignore")  # of the candidate orders that did not converge
    values = np.array(json.load(sys.stdin))
    filled = pd.Series(values).ffill().to_numpy()
    model = AutoARIMA(season_length=7, approximation=True, nmodels=20).fit(filled[:-LAST])
    origins = [end for end in range(len(values) - LAST, len(values)) if not np.isnan(values[end - 1])]
    forecasts = [model.forward(filled[:end], HORIZON, level=[95]) for end in origins]
    mean, lower, upper = (np.array([each[key] for each in forecasts]) for key in ("mean", "lo-95", "hi-95"))
    actual = np.append(values, [np.nan] * HORIZON)[np.add.outer(origins, range(HORIZON))]
    scores = upper - lower + 40 * np.abs(actual - np.clip(actual, lower, upper))
    rmse = np.sqrt(np.nanmean((actual - mean) ** 2, axis=0))
    json.dump({"rmse": rmse.tolist(), "interval_score": np.nanmean(scores, axis=0).tolist()}, sys.stdout)


if __name__ == "__main__":
    main()
