"""What a new reading does to a series' stored values, and when it must not be believed.

A source speaks for the dates that it spans. There a value is changed or withdrawn, and elsewhere it is kept, so that a
file of recent days erases no history.
"""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.sources.cells import Mask
from pvarflow.sources.jumps import long_gap

_FEW = 10  # values, which any reading may withdraw
_MOST_WITHDRAWN = 0.1  # of the stored values or of the source's, whichever are fewer
_AT_A_SEAM, _LEAST_OVERLAP = 5, 3
_ROUNDING, _MATERIAL = 0.05, 0.5  # in median steps


@dataclass(frozen=True)
class Source:
    """`spans` has each file's `first` and `last` date. `accepted` are the dates that the user has confirmed.

    A source that `is_edited`, as a file is, can lose its last rows on purpose. A provider that lacks them is late.
    """

    name: str
    values: pd.Series
    spans: pd.DataFrame
    today: dt.date
    accepted: Collection[dt.date] = ()
    since: dt.date | None = None
    is_edited: bool = True


def agree(stored: pd.Series, read: pd.Series) -> bool:
    """Whether they are one series, but for a few revisions."""
    shared = stored.index.intersection(read.index)
    if shared.empty:
        return False
    return bool(((stored[shared] - read[shared]).abs() <= _ROUNDING * _step(stored)).mean() >= 0.8)


def merge(stored: pd.Series, source: Source, *, same_series: bool) -> pd.Series:
    """The values to store. Raises if much would be withdrawn, or if two different series would be spliced."""
    if stored.empty:
        return source.values
    spoken = _spoken_for(stored.index, source) if same_series else np.ones(len(stored), bool)
    _check_withdrawals(stored, stored.index[spoken].difference(source.values.index), source, same_series)
    for seam in np.flatnonzero(np.diff(spoken)).tolist():
        if spoken[seam]:
            _check_seam(stored, seam + 1, stored[: seam + 1][spoken[: seam + 1]][::-1], source)
        else:
            _check_seam(stored, seam, stored[seam + 1 :][spoken[seam + 1 :]], source)
    return pd.concat([stored[~spoken], source.values]).sort_index()


def _step(values: pd.Series) -> float:
    steps = np.abs(np.diff(values.to_numpy()))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _spoken_for(dates: pd.Index, source: Source) -> Mask:
    """The stored dates in its spans, and those just outside that can only be left over from a mistake in it."""
    spoken = np.zeros(len(dates), bool)
    for first, last in source.spans[["first", "last"]].itertuples(index=False):
        spoken[dates.slice_indexer(first, last)] = True
    overlaps, first, last, gap = spoken.any(), source.spans["first"].min(), source.spans["last"].max(), long_gap(dates)
    before, after = dates[dates < first], dates[dates > last]
    if 0 < len(before) <= _FEW and overlaps and first - before[-1] > gap:
        spoken[: len(before)] = True
    if 0 < len(after) <= _FEW < len(dates):
        follows_on = dates[-len(after) - 1] > first - gap
        if (source.is_edited and overlaps) or (follows_on and after[0] - last > gap):
            spoken[-len(after) :] = True
    spoken |= dates > max(last, pd.Timestamp(source.today) + pd.Timedelta(days=1))
    return spoken | (dates < pd.Timestamp(source.since)) if source.since else spoken


def _check_withdrawals(stored: pd.Series, withdrawn: pd.Index, source: Source, same_series: bool) -> None:
    if len(withdrawn) <= max(_FEW, _MOST_WITHDRAWN * min(len(stored), len(source.values))):
        return
    if withdrawn[0].date() in source.accepted:
        return
    if same_series:
        first, last = source.spans["first"].min(), source.spans["last"].max()
        cause = f"The source runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}: look for a mistyped date or missing rows."
    else:
        cause = "Its settings now choose other values than the stored ones: undo that, or give it a new name."
    raise SourceError(
        f"This reading would withdraw {len(withdrawn):,} of the {len(stored):,} stored values of {source.name}, from "
        f"{withdrawn[0]:%Y-%m-%d} to {withdrawn[-1]:%Y-%m-%d}, so the store is left as it was. {cause} "
        f"{_ways_out(source, withdrawn[0], 'to withdraw just these')}"
    )


def _check_seam(stored: pd.Series, kept_at: int, overlap: pd.Series, source: Source) -> None:
    """`overlap` are the stored values that the source speaks for, from the one next to a value that is kept."""
    overlap = overlap[overlap.index.isin(source.values.index) | (overlap.index <= source.spans["last"].max())]
    if len(overlap) < _LEAST_OVERLAP or overlap.index[0].date() in source.accepted:
        return
    if source.since and overlap.index[0] < pd.Timestamp(source.since):
        return
    read, step = source.values.reindex(overlap.index), _step(stored[max(0, kept_at - 125) : kept_at + 125])
    distances = (read - overlap).abs().fillna(np.inf).to_numpy()
    differs = distances > _MATERIAL * step
    if distances[0] <= _ROUNDING * step:  # the two join, unless that is chance
        contradicts = len(differs) >= 4 * _AT_A_SEAM and differs.mean() > 0.8
    else:
        contradicts = differs[:_AT_A_SEAM].mean() > 0.5 or differs.mean() > 0.5
    old_leap, new_leap = abs(overlap.iloc[0] - stored.iloc[kept_at]), abs(read.iloc[0] - stored.iloc[kept_at])
    mends = old_leap > 20 * step and new_leap < old_leap / 4
    if contradicts and not mends:
        date = overlap.index[differs.argmax()]
        now = "nothing" if np.isnan(read[date]) else f"{read[date]:.10g}"
        raise SourceError(
            f"The source contradicts {differs.sum():,} of the {len(overlap):,} stored values of {source.name} that it "
            f"overlaps ({date:%Y-%m-%d} was {overlap[date]:.10g}, and is now {now}), and does not cover the others. "
            "Joining them would splice two series, so the store is left as it was. Put the right file back, or supply "
            f"the whole history, or give the series a new name. {_ways_out(source, overlap.index[0], 'to join them')}"
        )


def _ways_out(source: Source, date: pd.Timestamp, purpose: str) -> str:
    return (
        f"If the source is right, `pvarflow run --replace {source.name}` keeps only what it holds; or, {purpose}, add "
        f"accept = [{date:%Y-%m-%d}] to the series."
    )
