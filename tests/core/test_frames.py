"""However the data is held, dated and named, the answer is the same."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from pvarcore import PARMA, PVAR, DataError, LagAugmentedVAR, RegimeARMA, Structure, periodic_moments, prepare


def frame(dates, seed=0):
    """b follows a."""
    values = np.random.default_rng(seed).normal(size=(len(dates), 2))
    values[1:, 1] += 0.6 * values[:-1, 0]
    return pd.DataFrame(values, dates, ["a", "b"])


Y = frame(pd.bdate_range("2020-01-08", periods=400, name="date"))
HOLDERS = {
    "ISO text": lambda y: y.set_axis(y.index.strftime("%Y-%m-%d")),
    "text with offsets": lambda y: y.set_axis(y.index.tz_localize("Europe/Paris").astype(str)),
    "day-first text": lambda y: y.set_axis(y.index.strftime("%d/%m/%Y")),
    "month-first text": lambda y: y.set_axis(y.index.strftime("%m/%d/%Y")),
    "dates": lambda y: y.set_axis(y.index.date),
    "Arrow dates": lambda y: y.set_axis(pd.Index(y.index.date, dtype=pd.ArrowDtype(pa.date32()))),
    "Arrow times": lambda y: y.set_axis(y.index.astype(pd.ArrowDtype(pa.timestamp("s")))),
    "categories": lambda y: y.set_axis(pd.CategoricalIndex(y.index)),
    "polars": lambda y: pl.from_pandas(y.reset_index()).with_columns(pl.col("date").dt.date()),
    "lazy polars in a zone": lambda y: pl.from_pandas(y.tz_localize("Asia/Tokyo").reset_index()).lazy(),
    "pyarrow": lambda y: pa.Table.from_pandas(y.reset_index()),
}


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
def test_any_kind_of_dates_gives_the_same_answer_in_every_tool(hold, order):
    held, one = hold(Y[::order]), hold(Y[["b"]][::order])
    fit, expected = PVAR(5).fit(held), PVAR(5).fit(Y)
    pd.testing.assert_series_equal(fit.params, expected.params)
    assert_allclose(expected.forecast(2, history=held)["mean"], expected.forecast(2)["mean"])
    assert list(fit.forecast(1)["date"].dt.strftime("%F")) == ["2021-07-21"] * 2
    assert_allclose(LagAugmentedVAR(1, 1).fit(held).params, LagAugmentedVAR(1, 1).fit(Y).params)
    assert_allclose(periodic_moments(held, 5)["mean"], periodic_moments(Y, 5)["mean"])
    assert_allclose(prepare(held, "trading-week").values, prepare(Y, "trading-week").values)
    regimes = (Y["a"].shift() > 0).tolist()
    assert_allclose(RegimeARMA(1, 0).fit(one, regimes[::order]).params, RegimeARMA(1, 0).fit(Y["b"], regimes).params)


def test_text_that_may_or_may_not_be_dates():
    with pytest.raises(DataError, match="either order"):
        PVAR(1).fit(Y[:12].set_axis([f"01/{month:02}/2020" for month in range(1, 13)]))
    with pytest.raises(DataError, match="cannot be read as dates"):
        PVAR(5).fit(Y.set_axis([*Y.index[:-1].strftime("%F"), "Total"]))
    for labels in ([f"row {n}" for n in range(400)], [str(n) for n in range(1600, 2000)]):
        assert PVAR(5).fit(Y.set_axis(labels)).seasons == tuple("12345")


def test_a_mask_is_a_gap():
    values = Y.to_numpy(copy=True)
    values[50, 0] = -999
    assert_allclose(
        PVAR(5).fit(np.ma.masked_equal(values, -999)).params,
        PVAR(5).fit(np.where(values == -999, np.nan, values)).params,
    )


def sessions(days):
    return pd.DatetimeIndex([day + pd.Timedelta(minutes=570 + 30 * bar) for day in days for bar in range(13)])


SPACINGS = {
    "half hours": (48, pd.date_range("2024-01-01 07:30", periods=48 * 30, freq="30min")),
    "six hours": (4, pd.date_range("2024-01-01 12:00", periods=300, freq="6h")),
    "two hours": (12, pd.date_range("2024-01-01 05:00", periods=600, freq="2h")),
    "hours of the week": (168, pd.date_range("2024-01-03", periods=168 * 12, freq="h")),
    "weeks": (13, pd.date_range("2010-01-01", periods=500, freq="W-FRI")),
    "half years": (2, pd.date_range("1900-06-30", periods=150, freq="6ME")),
    "ten days": (3, pd.date_range("2010-01-01", periods=300, freq="10D")),
    "a fortnight of trading days": (10, pd.bdate_range("2020-01-08", periods=400)),
    "a session's bars": (13, sessions(pd.bdate_range("2024-01-02", periods=40))[3:]),
}


@pytest.mark.parametrize(("period", "dates"), SPACINGS.values(), ids=SPACINGS)
def test_at_any_regular_spacing_seasons_come_from_the_dates(period, dates):
    whole = frame(dates)
    y = whole[:-20]
    fit = PVAR(period).fit(y)
    assert fit.nobs == len(y) - 1
    assert list(fit.forecast(20)["date"].unique()) == list(whole.index[-20:])
    pd.testing.assert_frame_equal(fit.forecast(3, history=y[-103:]), fit.forecast(3))
    holed, blanked = y.drop(y.index[[30, 61, 62]]), y.copy()
    blanked.iloc[[30, 61, 62]] = np.nan
    pd.testing.assert_series_equal(PVAR(period).fit(holed).params, PVAR(period).fit(blanked).params)


def test_a_season_of_the_day_is_the_same_wherever_the_rows_start():
    y = frame(SPACINGS["half hours"][1])
    y["a"] += 10 * (y.index.strftime("%H:%M") == "08:00")
    assert [PVAR(48).fit(y[start:]).mean[:, 0].argmax() for start in (0, 5)] == [16, 16]


def test_trading_days_that_are_only_counted_keep_their_seasons_in_a_history():
    y = Y.drop(Y.index[[30, 90]])  # holidays
    fit = PVAR(21).fit(y)
    assert_allclose(fit.params, PVAR(21).fit(y.to_numpy()).params)
    assert_allclose(fit.forecast(2, history=y[-100:])["mean"], fit.forecast(2)["mean"])


@pytest.mark.parametrize("frequency", ["B", "D", "W", "ME", "h"])
def test_a_model_without_a_period_joins_no_hole(frequency):
    y = frame(pd.date_range("1990-01-01", periods=400, freq=frequency)).cumsum()
    blanked = y.copy()
    blanked.iloc[100:203] = np.nan
    model = LagAugmentedVAR(1, 1)
    pd.testing.assert_series_equal(model.fit(blanked.dropna()).params, model.fit(blanked).params)


def test_but_a_market_holiday_is_no_hole():
    y = Y.cumsum().drop(Y.index[[30, 90, 91]])
    assert LagAugmentedVAR(1, 1).fit(y).nobs == len(y) - 2


@pytest.mark.parametrize(("period", "step"), [(24, "h"), (48, "30min"), (1, "h")])
def test_a_zone_s_clock_changes(period, step):
    dates = pd.date_range("2024-03-01", "2024-11-10", freq=step, tz="Europe/Paris")
    y = frame(dates)[:-3]
    y["a"] += 10 * (y.index.strftime("%H:%M") == "08:00") * (period > 1)
    fit = PVAR(period).fit(y)
    assert fit.mean[:, 0].argmax() == period // 3
    assert (fit.mean[:, 0].max() > 9.5) if period > 1 else (fit.nobs == len(y) - 1)
    assert (list(fit.forecast(3)["date"].unique()), fit.resid.index.equals(y.index)) == (list(dates[-3:]), True)


@pytest.mark.parametrize(
    ("period", "dates"),
    [
        *((12, pd.date_range("1990-01-01", periods=200, freq=each)) for each in ("ME", "BME", "MS", "BMS")),
        *((4, pd.date_range("1970-01-01", periods=200, freq=each)) for each in ("QE", "QS-DEC", "QE-NOV", "BQE")),
        (12, pd.date_range("1990-01-01", periods=200, freq="MS") + pd.Timedelta(days=14)),
        (1, pd.date_range("1800-01-01", periods=200, freq="YE-JUN")),
        (5, pd.bdate_range("2023-06-01 16:00", periods=215, normalize=False, tz="America/New_York")),
        (7, pd.date_range("2023-09-01", periods=215, tz="Europe/Paris")),
    ],
)
def test_forecast_dates_keep_the_data_s_convention(period, dates):
    y = frame(dates)["b"]
    for fit in (PVAR(period).fit(y[:-15]), LagAugmentedVAR(1, 1).fit(y[:-15])):
        assert list(fit.forecast(15)["date"]) == list(dates[-15:])
    assert str(fit.forecast(1)["date"].dt.tz) == str(dates.tz)


def test_a_fiscal_quarter_s_forecast_starts_when_it_does():
    quarters = pd.period_range("1970Q1", periods=200, freq="Q-JAN")
    assert list(PVAR(4).fit(frame(quarters)["a"][:-4]).forecast(4)["date"]) == list(quarters[-4:].to_timestamp())


def test_an_origin_holds_its_own_day_or_month():
    closes = Y.set_axis((Y.index + pd.Timedelta(hours=16)).tz_localize("America/New_York"))
    fit = PVAR(5).fit(closes)
    for origin in (
        "2020-06-10",
        pd.Timestamp("2020-06-10").date(),
        closes["2020-06-10":].index[0].tz_convert("Asia/Tokyo"),
    ):
        assert fit.forecast(1, origin=origin)["date"][0].day == 11
    assert fit.forecast(1, origin="2020-06-10 12:00")["date"][0].day == 10
    monthly = PVAR(12).fit(frame(pd.date_range("1990-01-01", periods=200, freq="ME")))
    assert [monthly.forecast(1, origin=origin)["date"][0].month for origin in ("2000-06", "2000-06-15")] == [7, 6]


@pytest.mark.parametrize("periods", [False, True], ids=["dates", "periods"])
def test_dated_regimes_are_matched_by_date(periods):
    days = pd.date_range("2020-01-01", periods=420)
    days = days.to_period() if periods else days
    labels = pd.Series(np.random.default_rng(1).choice(["calm", "storm"], 420), days)
    y = frame(days)["b"][10:400]
    fit = RegimeARMA(1, 0).fit(y, labels[::-1])
    pd.testing.assert_series_equal(fit.params, RegimeARMA(1, 0).fit(y, labels[10:400].tolist()).params)
    pd.testing.assert_frame_equal(fit.forecast(5, regimes=labels), fit.forecast(5, regimes=labels[400:].tolist()))
    assert fit.forecast(3, regimes=labels[401:402])["regime"].isna().tolist() == [True, False, True]
    with pytest.raises(DataError, match="different dates"):
        RegimeARMA(1, 0).fit(y, labels[11:401])
    with pytest.raises(DataError, match="No regime is dated"):
        fit.forecast(5, regimes=labels[:5])


@pytest.mark.parametrize(
    "columns",
    [[10, 20], [1, 0], pd.RangeIndex(2), pd.MultiIndex.from_product([["Close"], ["^A", "B'"]]), ["a − b", "PM−10"]],
)
def test_any_column_names_work_in_tests(columns):
    y = Y.set_axis(columns, axis=1)
    for model in (PVAR(5), LagAugmentedVAR(1, 1)):
        fit, expected = model.fit(y), model.fit(Y)
        assert fit.granger(y.columns[0], [y.columns[1]]).statistic == pytest.approx(
            expected.granger("a", "b").statistic
        )
        assert_allclose(fit.tests()["pvalue"], expected.tests()["pvalue"])
    assert_allclose(PVAR(5).fit(y).forecast(1, history=y)["mean"], PVAR(5).fit(Y).forecast(1)["mean"])


def alike(theta):
    return np.full((5, 1, 1, 1), theta[0])


@pytest.mark.parametrize("model", [PVAR(5, structure=Structure(alike, [0.1])), PVAR(5, harmonics=1), PARMA(5, 1, 0)])
def test_a_fit_that_has_been_used_can_be_pickled(model):
    fit = model.fit(Y["b"])
    summary = str(fit.summary())
    copy = pickle.loads(pickle.dumps(fit))
    assert (str(copy.summary()), copy.forecast(2).equals(fit.forecast(2))) == (summary, True)
