"""A fit's estimates as rows of the table `coefficients`, which `fit` and `test` both add to."""

from typing import Any

import numpy as np
import pandas as pd

from pvarcore.pipeline import Cov, Fit, coefficient_table, facts
from pvarflow.tasks.stage import note
from pvarflow.tasks.tidy import numbered


def coefficients(result: Fit, name: str, cov: Cov, level: float, **flips: Any) -> pd.DataFrame:
    about, (table, failure) = facts(result), coefficient_table(result, cov, level, **flips)
    if failure:  # the estimates and the other covariances still stand
        note(f"There are no {name} standard errors. {failure}")
    if len(about.series) == 1:
        table["equation"] = about.series[0]
    table = table.drop(columns="statistic", errors="ignore").replace([-np.inf, np.inf], np.nan)
    return numbered(table.assign(name=table.index, cov=name), about.seasons)
