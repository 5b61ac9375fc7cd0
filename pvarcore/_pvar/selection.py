"""Choice of a PVAR's orders by an information criterion, with every candidate fitted to the same rows."""

import numpy as np
import pandas as pd

from pvarcore._data.sample import Sample
from pvarcore._inference.criteria import penalty
from pvarcore._pvar import structure
from pvarcore._pvar.design import centred_designs, coefficient_names
from pvarcore._pvar.estimators import MaximumLikelihood
from pvarcore._pvar.regression import regressions
from pvarcore._types import Array

MAX_ORDER = 6
_ROWS_PER_REGRESSOR = 4


def default_max_order(sample: Sample) -> int:
    cycles = np.count_nonzero(~np.isnan(sample.values).any(axis=1)) // sample.period
    return min(MAX_ORDER, max(1, int(cycles) // (_ROWS_PER_REGRESSOR * len(sample.names))))


def criteria(
    sample: Sample,
    means: Array,
    criterion: str,
    max_order: int,
    *,
    intercept: bool,
    harmonics: int | None,
    common: bool,
) -> pd.DataFrame:
    """rows × log det sigma + penalty × parameters: a column for each order, and a row for each season or for "all".

    Sigma divides by the rows. A season's penalty counts its own rows, as in McLeod (1994), so a common order minimises
    the seasons' sum; a Fourier model's counts all rows.
    """
    columns = {}
    for order in range(max_order, -1, -1):  # the largest first, which is the one that can lack data
        orders = (order,) * sample.period
        designs = centred_designs(sample, means, orders, intercept=intercept, presample=max_order)
        found = regressions(designs)
        if harmonics is None:
            fits = [(len(r.rows), r.unrestricted.cross, r.size) for r in found]
            values = [n * np.linalg.slogdet(cross / n)[1] + penalty(criterion, n) * size for n, cross, size in fits]
        else:
            names = coefficient_names(sample.seasons, sample.names, orders, intercept)
            estimator = MaximumLikelihood(designs, names, structure.linear(names, harmonics, None))
            free = estimator.estimate()[0]
            values = [estimator.deviance(free) + penalty(criterion, sum(len(r.rows) for r in found)) * len(free)]
        columns[order] = [sum(values)] if common else values
    table = pd.DataFrame(columns, index=pd.Index(["all"] if common else sample.seasons, name="season"))
    return table.sort_index(axis=1).rename_axis(columns="order")
