"""A reading against the stored values: what is kept, withdrawn or refused."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pvarflow._errors import SourceError
from pvarflow.sources.merging import Source, merge
from tests.pipeline.conftest import prices

STORED = prices(1, "2012-01-02")


def merged(read, stored=STORED, **settings):
    spans = pd.DataFrame({"first": [read.index.min()], "last": [read.index.max()]})
    return merge(stored, Source("x", read.sort_index(), spans, dt.date(2026, 1, 1), **settings), same_series=True)


def changed(series, place, factor):
    series = series.copy()
    series.iloc[place] *= factor
    return series


def pollutant(seed):
    noise = np.random.default_rng(seed).normal(size=len(STORED))
    return (30 * np.exp(pd.Series(noise, STORED.index).ewm(alpha=0.5).mean() * 0.7)).round()


@pytest.mark.parametrize(
    "read",
    [
        STORED[-22:].round(1),
        STORED[-22:] * 1.001,
        changed(STORED[-22:], slice(-6, None), 1.05),  # the newest values are ratified
        changed(STORED[-22:], 0, 1.05),
        STORED[-1:] * 1.02,
        STORED[-2:] * 1.02,
        STORED[100:400],  # an old export
        prices(1, "2012-01-02", "2022-01-05")[-3:],
        STORED / 2,  # adjusted all the way back
    ],
)
def test_ordinary_readings_are_laid_over_the_stored_values(read):
    assert merged(read).to_dict() == STORED.to_dict() | read.to_dict()


@pytest.mark.parametrize(
    "read",
    [
        STORED[-3:] / 4,
        STORED[-60:] * 0.98,  # adjusted for a dividend
        changed(STORED[-60:], slice(10), 0.5),  # and for a split
        STORED[:-30] * 100,  # it covers the older values, but not the newer
        STORED[-22:].rename({STORED.index[-15]: pd.Timestamp("2021-11-22")}),  # a mistyped month
    ],
)
def test_a_contradiction_is_refused(read):
    with pytest.raises(SourceError, match="contradicts"):
        merged(read)


def test_another_station_is_told_from_the_same_one():
    refused = 0
    for seed in range(1, 101):
        try:
            merged(pollutant(seed)[-60:], pollutant(0))
        except SourceError:
            refused += 1
    assert refused >= 90


def test_a_file_that_mends_a_splice_is_welcome():
    assert merged(STORED[-22:], changed(STORED, slice(-22, None), 100)).equals(STORED)


@pytest.mark.parametrize("year", range(2012, 2021))
def test_any_mistyped_year_in_a_file_of_recent_days_is_refused(year):
    with pytest.raises(SourceError, match="would withdraw"):
        merged(STORED[-22:].rename({STORED.index[-5]: STORED.index[-5].replace(year=year)}))


def test_an_accepted_withdrawal_takes_only_its_own_dates():
    read = STORED[-60:].drop(STORED.index[-40:-10])
    assert merged(read, accepted=[STORED.index[-40].date()]).equals(STORED.drop(STORED.index[-40:-10]))


def test_a_file_can_lose_its_last_rows_and_a_late_provider_cannot():
    assert merged(STORED[-22:-2]).equals(STORED[:-2])
    assert merged(STORED[-22:-2], is_edited=False).equals(STORED)


def test_a_stray_date_goes_even_when_each_file_has_one_new_day():
    stored = STORED.rename({STORED.index[-1]: pd.Timestamp("2022-12-31")})
    assert merged(STORED[-1:], stored).equals(STORED)


def test_many_dates_to_come_go_once_the_file_lacks_them():
    ahead = STORED[-30:].shift(40 * 365, "D")
    assert merged(STORED, pd.concat([STORED, ahead])).equals(STORED)


def test_an_old_export_leaves_a_recent_stretch_after_a_long_outage():
    stored = pd.concat([STORED[:2000], STORED[-100:]])
    assert merged(STORED[:2000], stored).equals(stored)


def test_a_later_since_withdraws_what_is_before_it():
    since = dt.date(2012, 2, 1)
    assert merged(STORED[str(since) :], since=since).equals(STORED[str(since) :])
