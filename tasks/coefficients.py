"""A fit's estimates as rows of the table `coefficients`, which `fit` and `test` both add to."""

from typing import Any

import numpy as np

from pvarcore.pipeline import Cov, Fit, coefficient_columns
from pvarflow.tasks.stage import note


def coefficients(result: Fit, name: str, cov: Cov, level: float, **flips: Any) -> dict[str, Any]:
    columns, failure = coefficient_columns(result, cov, level, **flips)
    if failure:  # the estimates and the other covariances still stand
        note(f"There are no {name} standard errors. {failure}")
    for column in ("std_error", "lower", "upper"):
        columns[column][np.isinf(columns[column])] = np.nan
    return columns | {"cov": name}
