"""Yahoo's closes against the stored ones.

Yahoo sends null or missing bars for real trading days, so a close that it lacks is not withdrawn. But a split or a
dividend multiplies every earlier close by one factor, and a close that is kept must follow.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pvarflow.sources.merging import Source

JITTER = 1e-6  # adjusted closes differ by about this much from one request to the next
_SAME_FACTOR = 4 * JITTER  # two factors are made of four closes


def with_stored_closes(stored: pd.Series, source: Source) -> Source:
    """The source with the closes that it lacks. It then spans all the stored dates, so those in doubt are withdrawn."""
    factors = (source.values.reindex(stored.index) / stored).dropna()
    if factors.empty:
        return source
    read = source.values.copy()
    unchanged = factors.index[(factors - 1).abs() <= JITTER]
    read[unchanged] = stored[unchanged]
    lacking = stored[stored.index.difference(read.index)]
    if source.since:
        lacking = lacking[lacking.index >= pd.Timestamp(source.since)]
    kept = (lacking * _factors_on(lacking.index, factors)).dropna()
    dates = stored.index.union(read.index)
    spans = pd.DataFrame({"first": dates[:1], "last": dates[-1:]})
    return replace(source, values=pd.concat([kept, read]).sort_index(), spans=spans)


def _factors_on(dates: pd.Index, known: pd.Series) -> pd.Series:
    """By how much the closes of these dates have been adjusted, judged by their neighbours. NaN if it is in doubt."""
    before, after = known.reindex(dates, method="ffill"), known.reindex(dates, method="bfill")
    second_before = known.shift().reindex(dates, method="ffill")
    # An adjustment would have changed all the earlier closes, so a single one that changed was only corrected.
    unadjusted = _same(before.fillna(after), 1) | (_same(second_before, 1) & ~_same(before, after))
    return before.where(_same(before, after)).mask(unadjusted, 1)


def _same(factors: pd.Series, others: pd.Series | float) -> pd.Series:
    return pd.Series(np.isclose(factors, others, rtol=_SAME_FACTOR, atol=0), factors.index)
