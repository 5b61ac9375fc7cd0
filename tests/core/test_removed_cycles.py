"""Where dates show that whole cycles were removed, every tool sees a gap."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvarcore import (
    PARMA,
    PVAR,
    Calendar,
    InferenceWarning,
    LagAugmentedVAR,
    PeriodicProcess,
    RegimeARMA,
    hegy,
    periodic_acf,
    periodic_integration,
    periodic_moments,
    periodic_pacf,
    periodicity_tests,
    prepare,
)


def with_holes(memory=0.7, calendar="trading-week", cycles=520, missing=0.03):
    calendar = Calendar(calendar)
    y = PeriodicProcess([memory], [1.0]).simulate(cycles * calendar.period, seed=1)["y1"]
    y.index = calendar.after(pd.Timestamp("1950-12-31 23:00"), len(y))
    return y.mask(np.random.default_rng(1).random(len(y)) < missing)


def restored(values, calendar="trading-week"):
    return values.reindex(Calendar(calendar).range(values.index[0], values.index[-1]))


def test_dropped_weeks_invent_no_monday_effect():
    values = prepare(with_holes(), "trading-week").values
    fit, joined = PVAR(5).fit(values), PVAR(5).fit(values.to_numpy())
    assert values.notna().all(axis=None)
    assert fit.resid.index.equals(values.index)
    after_a_break = (values.index.diff().days > 3).sum() / (len(values) / 5)
    assert joined.ar[0].item() == pytest.approx(fit.ar[0].item() * (1 - after_a_break), abs=0.05)
    assert after_a_break > 0.1
    assert abs(fit.ar[0].item() - 0.7) < 3 * fit.table()["std_error"].iloc[0]


@pytest.mark.parametrize(
    "compute",
    [
        lambda y: PVAR(5, 2).fit(y).table("hac"),
        lambda y: PVAR(5, harmonics=1).fit(y).table(),
        lambda y: PVAR(1).fit(y).params,
        lambda y: PVAR(5).fit(y).portmanteau()["pvalue"],
        lambda y: PARMA(5, 1, 0).fit(y).params,
        lambda y: RegimeARMA(1, 0).fit(y, pd.Series(y.index.day_of_week // 4, y.index).where(y["y1"].notna())).params,
        lambda y: LagAugmentedVAR(1, 1).fit(y).params,
        lambda y: LagAugmentedVAR(1, 1, 5).fit(y).params,
        lambda y: periodic_moments(y, 5)["mean_upper"],
        lambda y: periodic_acf(y, 5)["acf"],
        lambda y: periodic_pacf(y, 5)["pacf"],
        lambda y: periodicity_tests(y, 5)["statistic"],
        lambda y: hegy(y, 5, draws=9)["statistic"],
        lambda y: periodic_integration(y, 5, draws=9).statistic,
    ],
)
def test_a_removed_cycle_is_a_cycle_of_nan(compute):
    values = prepare(with_holes(cycles=150), "trading-week").values
    assert_allclose(compute(values), compute(restored(values)), rtol=1e-7)


@pytest.mark.parametrize("calendar", ["week", "hours", "months", "quarters"])
def test_a_model_without_seasons_finds_the_calendar(calendar):
    values = prepare(with_holes(calendar=calendar, cycles=100, missing=0.01), calendar).values
    expected = PVAR(1).fit(restored(values, calendar).to_numpy()).nobs
    assert PVAR(1).fit(values).nobs == PVAR(1).fit(values.tz_localize("Etc/GMT-9")).nobs == expected < len(values) - 1


def test_holidays_alone_are_no_gaps_without_seasons():
    y = with_holes().dropna()
    assert PVAR(1).fit(y).nobs == len(y) - 1


def test_the_join_is_available_by_name_and_says_when_it_matters():
    panel = prepare(with_holes(), "trading-week", incomplete="join")
    pd.testing.assert_frame_equal(panel.values, prepare(with_holes(), "trading-week").values)
    assert_allclose(PVAR(5).fit(panel.values["y1"]).ar, PVAR(5).fit(panel.values.to_numpy()).ar)
    assert "can make the seasons seem to differ" in panel.notes[0]
    assert not prepare(with_holes(0.0), "trading-week", incomplete="join").notes
    assert LagAugmentedVAR(1, 1).fit(panel.values).nobs < len(panel.values) - 2


def test_whittle_joins_and_says_when_that_matters():
    values = prepare(with_holes(), "trading-week").values
    with pytest.warns(InferenceWarning, match='joined across.*method="exact"'):
        fit = PARMA(5, 1, 0).fit(values, "whittle")
    assert_allclose(fit.params, PARMA(5, 1, 0).fit(values.to_numpy(), "whittle").params)
    assert fit.resid.notna().all(axis=None)
    assert "joined" in fit.equal_seasons().caution
    with warnings.catch_warnings(action="error"):
        PARMA(5, 1, 0).fit(prepare(with_holes(0.0), "trading-week").values, "whittle")
