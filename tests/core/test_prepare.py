import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvarcore import PVAR, Calendar, DataError, SpecificationError, daily_means, prepare


def series(dates):
    return pd.Series(np.exp(np.random.default_rng(len(dates)).normal(0, 0.1, len(dates)).cumsum()), dates)


@pytest.mark.parametrize(
    ("calendar", "frequency", "label"),
    [
        (Calendar("trading-week"), "B", "%a"),
        (Calendar("trading-week", "Sun"), pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu"), "%a"),
        (Calendar("week"), "D", "%a"),
        (Calendar("months"), "MS", "%b"),
        (Calendar("quarters"), "QS", None),
        (Calendar("hours"), "h", "%Hh"),
        (Calendar("days"), "D", "%b%d"),
    ],
)
def test_calendars_agree_with_pandas_across_leap_days_and_1970(calendar, frequency, label):
    dates = pd.date_range("1967-12-16", "1973-01-06", freq=frequency)
    if calendar.name == "days":
        dates = dates[dates.strftime("%m%d") != "0229"]
    assert list(calendar.range("1967-12-16", "1973-01-06")) == list(dates)
    assert calendar.season_of(dates) == list(dates.strftime(label) if label else "Q" + dates.quarter.astype(str))

    y = series(dates)
    assert_allclose(prepare(y, calendar, incomplete="keep").values["y1"], y)
    whole = prepare(y, calendar).values
    assert calendar.season_of(whole.index) == list(calendar.seasons) * (len(whole) // calendar.period)


def test_a_53_week_year_loses_no_week():
    panel = prepare(series(pd.bdate_range("2020-12-21", "2021-01-15")), "trading-week")
    assert (len(panel.values), len(panel.dropped)) == (20, 0)


def test_returns_span_holidays_and_optionally_dropped_weeks():
    a, b = series(pd.bdate_range("2024-01-05", "2024-02-02")), series(pd.bdate_range("2024-01-04", "2024-02-02"))
    data = {"a": a.drop(pd.Timestamp("2024-01-19")), "b": b}
    before, after = (
        prepare(data, "trading-week", transform="log-return", differences=d) for d in ("before-drop", "after-drop")
    )
    assert before.values["b"]["2024-01-22"] == pytest.approx(100 * np.log(b["2024-01-22"] / b["2024-01-18"]))
    assert after.values["b"]["2024-01-22"] == pytest.approx(100 * np.log(b["2024-01-22"] / b["2024-01-12"]))
    assert before.dropped["reason"].iloc[1] == "lacks Fri 2024-01-19 (a)"
    assert (len(before.values), len(after.values)) == (15, 10)
    assert "no earlier value" in after.dropped["reason"].iloc[1]


def test_a_difference_spans_neither_an_outage_nor_a_missing_reading():
    prices = series(pd.bdate_range("2024-01-01", periods=60))
    returns = prepare(prices.drop(prices.index[20:35]), "trading-week", transform="diff", incomplete="keep").values
    assert list(np.flatnonzero(returns["y1"].isna())) == [0, *range(20, 36)]
    readings = series(pd.date_range("2024-01-01", periods=30))
    changes = prepare(readings.drop(readings.index[9]), "week", transform="diff", incomplete="keep").values
    assert list(np.flatnonzero(changes["y1"].isna())) == [0, 9, 10]


def test_keep_loses_nothing_and_drop_says_how_much_it_does():
    y = series(pd.date_range("2024-01-01", periods=700))
    y = y[np.random.default_rng(0).random(700) > 0.1]
    kept = prepare(y, "week", incomplete="keep")
    assert PVAR(7).fit(kept.values).nobs == y.index.shift(-1, "D").isin(y.index).sum()
    assert (kept.notes, len(kept.dropped)) == ((), 0)
    dropped = prepare(y, "week")
    assert f"removes {1 - len(dropped.values) / len(y):.0%}" in dropped.notes[0]
    assert "keep" in dropped.notes[0]


def test_history_goes_on_with_the_series_that_ends_last():
    a, b = series(pd.bdate_range("2024-01-01", "2024-02-06")), series(pd.bdate_range("2024-01-01", "2024-02-07"))
    history = prepare({"a": a, "b": b}, "trading-week", transform="diff").history
    assert_allclose(history.iloc[-1], [np.nan, b.iloc[-1] - b.iloc[-2]])


def test_hours_become_days_given_enough_of_them():
    hourly = series(pd.date_range("2024-01-01", periods=72, freq="h"))
    hourly = hourly.drop(hourly.index[[*range(6), *range(24, 31)]])
    assert_allclose(daily_means(hourly), [hourly["2024-01-01"].mean(), hourly["2024-01-03"].mean()])
    assert len(daily_means(hourly, min_hours=17)) == 3
    assert len(daily_means(series(pd.date_range("2024-01-01", periods=24 * 2 + 34, freq="30min")))) == 1
    assert len(daily_means(series(pd.date_range("2024-01-01", periods=8 + 6, freq="3h")))) == 2
    closes = series(pd.bdate_range("2024-01-01 16:00", periods=10, normalize=False))
    assert list(daily_means(closes).index) == list(closes.index.normalize())


def test_daylight_saving_leaves_one_gap_and_one_mean():
    y = series(pd.date_range("2024-03-01", "2024-11-01", freq="h", tz="Europe/Paris"))
    values = prepare(y, "hours", incomplete="keep").values["y1"]
    assert list(values.index[values.isna()]) == [pd.Timestamp("2024-03-31 02:00")]
    assert values["2024-10-27 02:00"] == pytest.approx(y["2024-10-27"].iloc[2:4].mean())


@pytest.mark.parametrize("frequency", ["D", "B"])
def test_days_become_months_and_quarters_given_three_quarters_of_them(frequency):
    y = series(pd.date_range("2023-01-01", "2024-01-12", freq=frequency))
    y = y.drop(y["2023-02-01":"2023-02-03"].index).drop(y["2023-05-01":"2023-05-15"].index)
    months = prepare(y, "months", incomplete="keep").values["y1"]
    assert list(months.dropna().index.month) == [1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12]
    assert months["2023-02-01"] == pytest.approx(y["2023-02"].mean())
    assert len(prepare(y, "quarters").values) == 4
    assert prepare(months, "quarters", incomplete="keep").values["y1"].isna().tolist() == [False, True, False, False]


def test_values_outside_the_calendar_are_counted():
    assert "left out: 8" in prepare(series(pd.date_range("2024-01-01", periods=28)), "trading-week").notes[0]


def test_mistakes():
    y = series(pd.bdate_range("2024-01-01", periods=30))
    with pytest.raises(DataError, match="Too few complete weeks: none"):
        prepare(y, "week")
    with pytest.raises(DataError, match="runs from 2024-01-01"):
        prepare(y, "trading-week", end="2020-01-01")
    with pytest.raises(DataError, match="not indexed by date"):
        prepare(y.reset_index(drop=True), "week")
    with pytest.raises(SpecificationError, match="Did you mean 'months'"):
        prepare(y, "monthly")
