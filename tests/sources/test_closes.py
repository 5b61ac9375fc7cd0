"""What becomes of a stored close that Yahoo no longer sends."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pvarflow._errors import SourceError
from pvarflow.sources.live.closes import with_stored_closes
from pvarflow.sources.merging import Source, merge
from tests.pipeline.conftest import prices

STORED = prices(1)
NULL = np.nan


def merged(stored, read, since=None):
    spans = pd.DataFrame({"first": read.index[:1], "last": read.index[-1:]})
    source = Source("x", read, spans, dt.date(2026, 1, 1), since=since, is_edited=False)
    return merge(stored, with_stored_closes(stored, source), same_series=True)


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ([NULL, 1, NULL, NULL, 1, NULL], [1, 1, 1, 1, 1, 1]),
        ([1, 1.01, NULL, 1, 1, 1], [1, 1.01, 1, 1, 1, 1]),  # a neighbour is corrected
        ([1, 1, NULL, 1.01, 1, 1], [1, 1, 1, 1.01, 1, 1]),
        ([1, 0.01, NULL, 0.01, 1, 1], [1, 0.01, 0.01, 0.01, 1, 1]),  # so is a stretch that was off by 100
        ([0.5, NULL, NULL, 0.5, 1, NULL], [0.5, 0.5, 0.5, 0.5, 1, 1]),  # a split
        ([0.5, 0.5, NULL, 1, 1, 1], [0.5, 0.5, NULL, 1, 1, 1]),  # on that day or the next
        ([NULL, 0.999, 0.999, 0.999, 0.999, NULL], [NULL, 0.999, 0.999, 0.999, 0.999, NULL]),
    ],
)
def test_a_lacking_close_follows_its_neighbours_or_is_withdrawn(sent, kept):
    found = merged(STORED[:6], (STORED[:6] * sent).dropna())
    assert found.to_dict() == pytest.approx((STORED[:6] * kept).dropna().to_dict())


def test_a_full_fetch_with_holes_and_jitter_changes_nothing():
    jitter = np.random.default_rng(1).uniform(1 - 9e-7, 1 + 9e-7, len(STORED))
    assert merged(STORED, (STORED * jitter)[100::2]).equals(STORED)


def test_a_short_history_that_is_adjusted_is_not_joined_to_the_old_one():
    with pytest.raises(SourceError, match="would withdraw"):
        merged(STORED, STORED[-50:] * 0.9999)


def test_nothing_is_kept_from_before_since():
    assert merged(STORED, STORED[5:], STORED.index[5].date()).equals(STORED[5:])
