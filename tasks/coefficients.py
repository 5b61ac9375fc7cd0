"""A fit's estimates as rows of the table `coefficients`, which `fit` and `test` both add to."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pvarcore import InferenceError
from pvarcore._inference.diagnostics import DiagnosedResult
from pvarcore._inference.outcome import holm_within, noted
from pvarflow.tasks.stage import note
from pvarflow.tasks.tidy import numbered


def coefficients(result: DiagnosedResult, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """The coefficients, then any structural parameters behind them. `compute` gives their table under this `cov`."""
    try:
        table = compute()
        settings = noted(table.attrs["method"], table.attrs.get("caution", ""))
    except InferenceError as error:  # the estimates and the other covariances still stand
        note(f"There are no {name} standard errors. {error}")
        table = pd.DataFrame({"estimate": result._estimates[0], "pvalue": np.nan}, result._names.index)
        settings = str(error)
    if "pvalue_holm" not in table:
        table["pvalue_holm"] = holm_within(table["pvalue"], np.arange(len(table)) >= result._reported)
    parts = result._names.parts().rename(columns={"regime": "season"})
    parts = parts.reindex(columns=["season", "lag", "equation", "regressor"])
    if len(series := result._sample.names) == 1:
        parts["equation"] = series[0]
    table = table.replace([-np.inf, np.inf], np.nan).join(parts.assign(lag=pd.to_numeric(parts["lag"])))
    return numbered(table.assign(name=table.index, cov=name, settings=settings), result._seasons)
