"""Why residuals may be autocorrelated: what they still follow says which term the model lacks."""

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.calendar import DAY, local_dates, microseconds, usual_step
from pvarcore._data.frames import is_dated
from pvarcore._data.sample import Sample
from pvarcore._data.terms import Terms
from pvarcore._types import Array, Ints

_LEVEL, _LEAST_BLOCKS, _LONGEST_BLOCK = 0.002, 24, 20


def likely_cause(whitened: Array, fitted: Ints, sample: Sample, terms: Terms) -> str:
    """`whitened` are the (rows, series) residuals. Each missing term gets a score test over blocks of rows."""
    candidates = {} if terms.trend else {"a trend. Set trend = true, or use a transform": [fitted.astype(float)]}
    if is_dated(sample.index):
        dates = local_dates(sample.index)[fitted]
        candidates |= _from_the_calendar(dates, sample, terms)
    tests = {cause: _pvalue(whitened[fitted], np.column_stack(columns)) for cause, columns in candidates.items()}
    causes = sorted((cause for cause in tests if tests[cause] < _LEVEL), key=tests.__getitem__)
    if not causes:
        return "The likely cause is too low an order. Raise it, or add a moving-average term."
    return f"The likely cause is {'. Another is '.join(causes)}."


def _from_the_calendar(dates: pd.DatetimeIndex, sample: Sample, terms: Terms) -> dict[str, list[Array]]:
    found, step, days = {}, usual_step(dates), np.ptp(microseconds(dates)) / DAY
    if sample.cycle_name != "year" and step < 32 * DAY and days > 300:
        more = terms.annual + (1 if terms.annual else 2)
        cause = "a sharper annual cycle than the model's" if terms.annual else "an annual cycle"
        found[f"{cause}. Set annual = {more}"] = Terms(annual=more)._columns(dates, np.zeros(0), 0)[2 * terms.annual :]
    if sample.cycle_name != "week" and step < DAY / 2 and days > 28 and not terms.weekdays:
        found["a weekly cycle. Set weekdays = true"] = [np.asarray(dates.day_of_week >= 5)]
    return found


def _pvalue(errors: Array, x: Array) -> float:
    """The smallest of the series', with Bonferroni's bound."""
    x, block = x - x.mean(axis=0), max(1, min(len(x) // _LEAST_BLOCKS, _LONGEST_BLOCK))
    smallest = 1.0
    for column in errors.T:
        rest = column - x @ np.linalg.lstsq(x, column)[0]
        sums, total = np.add.reduceat(x * rest[:, None], np.arange(0, len(x), block)), column @ x
        statistic = total @ np.linalg.pinv(sums.T @ sums) @ total
        smallest = min(smallest, special.fdtrc(x.shape[1], max(len(sums) - x.shape[1], 1), statistic / x.shape[1]))
    return float(smallest * errors.shape[1])
