"""What may and may not change the results, on random models; and what the data must be like."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvarcore import HAC, PVAR, DataError, PeriodicProcess

COVS = ("iid", "hc3", "hac", "spectral", HAC("parzen", "cv", prewhiten=True))
NULL = "ar[*,*,a,b] = 0"


@pytest.fixture(params=range(6))
def case(request):
    generator = np.random.default_rng(request.param)
    period, series = generator.integers(2, 6), generator.integers(2, 4)
    root = generator.normal(size=(period, series, series)) + 2 * np.eye(series)
    process = PeriodicProcess(
        generator.uniform(-0.2, 0.2, (period, 2, series, series)),
        root @ root.mT + np.eye(series),
        names=list("abc"[:series]),
    )
    y = process.simulate(150, seed=generator, noise="garch")
    y = y.mask(generator.random(y.shape) < 0.01) + generator.normal(size=series)
    options = [
        {"order": [2, *generator.integers(0, 3, period - 1)]},
        {"harmonics": 1},
        {"restrictions": "ar[*,1,b,a] = 0"},
    ]
    return PVAR(period, mean=["seasonal", "intercept"][request.param % 2], **options[request.param % 3]), y


def pvalues(fit, covs=COVS):
    return [
        *(fit.wald(NULL, cov).pvalue for cov in covs if getattr(cov, "bandwidth", "") != "cv"),
        *fit.portmanteau(3, "iid")["pvalue"],
        *fit.portmanteau(3, "weak")["pvalue"],
        fit.score_test(NULL, 199).pvalue,
        fit.arch_test().pvalue,
    ]


def test_rescaling(case):
    model, y = case
    scale = np.array([1e6, 1e-4, 3])[: y.shape[1]]
    fit, scaled = model.fit(y), model.fit(y * scale)
    assert_allclose(scaled.ar, fit.ar * np.outer(scale, 1 / scale), rtol=1e-6)
    assert_allclose(scaled.sigma, fit.sigma * np.outer(scale, scale), rtol=1e-6)
    assert_allclose(scaled.forecast(4)["upper"], fit.forecast(4)["upper"] * np.tile(scale, 4), rtol=1e-6)
    assert_allclose(pvalues(scaled), pvalues(fit), rtol=1e-5)
    for cov in COVS:
        assert_allclose(scaled.table(cov)["pvalue"], fit.table(cov)["pvalue"], rtol=1e-5)


def test_reordering(case):
    model, y = case
    fit, reordered = model.fit(y), model.fit(y.iloc[:, ::-1])
    assert_allclose(pvalues(reordered), pvalues(fit), rtol=1e-5)
    for cov in COVS:
        assert_allclose(reordered.table(cov).loc[fit.params.index], fit.table(cov), rtol=1e-5, atol=1e-9)


def test_starting_in_another_season(case):
    model, y = case
    late, padded = model.fit(y.iloc[1:], first_season=2), model.fit(y.iloc[1:].reindex(y.index))
    assert_allclose(pvalues(late), pvalues(padded), rtol=1e-6)
    assert_allclose(late.forecast(3)["mean"], padded.forecast(3)["mean"], rtol=1e-6)

    if not isinstance(model.order, tuple):  # calling the same rows by other seasons only rotates the results
        fit, rotated = model.fit(y), model.fit(y, first_season=2)
        assert_allclose(rotated.ar, np.roll(fit.ar, 1, axis=0), atol=1e-7)
        assert_allclose(rotated.wald(NULL, "iid").statistic, fit.wald(NULL, "iid").statistic, rtol=1e-5)


def test_shifting_the_level(case):
    model, y = case
    fit, shifted = model.fit(y), model.fit(y + 1000)
    assert_allclose(shifted.ar, fit.ar, atol=1e-6)
    assert_allclose(shifted.forecast(3)["mean"], fit.forecast(3)["mean"] + 1000)


def test_a_row_enters_when_all_its_lags_are_observed():
    y = np.random.default_rng(0).normal(size=(60, 2))
    y[20, 1] = np.nan
    fit = PVAR(2, [2, 1], mean="none").fit(y)
    assert list(np.flatnonzero(fit.resid["y1"].isna())) == [0, 20, 21, 22]
    rows = np.setdiff1d(np.arange(1, 60, 2), 21)
    assert_allclose(fit.ar[1, 0], np.linalg.lstsq(y[rows - 1], y[rows])[0].T)
    assert (fit.nobs, fit.ar.shape, len(fit.params)) == (56, (2, 2, 2, 2), 12)


def test_results_are_frozen():
    y = np.random.default_rng(0).normal(size=(60, 2))
    fit = PVAR(2).fit(y)
    before = fit.table()
    params, resid = fit.params, fit.resid
    y[:], params.iloc[:], resid.iloc[:] = 0, 0, 0
    pd.testing.assert_frame_equal(fit.table(), before)
    with pytest.raises(ValueError, match="read-only"):
        fit.ar[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.nobs = 0


def noise(rows=200):
    return pd.DataFrame(
        np.random.default_rng(0).normal(size=(rows, 2)), pd.bdate_range("2020-01-08", periods=rows), ["a", "b"]
    )


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (noise().assign(c=lambda y: y["a"] - 2 * y["b"]), r"season Mon are collinear: lag 1 of c.*Leave out"),
        (noise(20), r"Too few weeks: season Mon has 4 usable rows.*longer span"),
        (noise().assign(b=lambda y: y["b"].mask(y.index.day_of_week == 0, 1.0)), r"season Mon is singular: b"),
        (noise().assign(b=lambda y: y["a"].shift().fillna(0)).iloc[1:], None),
        (noise().assign(b=3.0), "b is constant"),
        (noise().assign(b=np.nan), "b has no values"),
        (noise().assign(b=np.inf), "b is infinite at 2020-01-08"),
        (noise().assign(b="x"), "must be numbers"),
        (noise().reset_index(), "set_index|numbers"),
        (noise().drop(pd.Timestamp("2020-02-05")), r"skip 2020-02-05.*pvarcore.prepare"),
        (noise().iloc[::-1], "must increase"),
        (noise().asfreq("D"), "2020-01-11 is not in it"),
        (np.empty((0, 2)), "shape"),
    ],
)
def test_unusable_data_is_explained(y, message):
    with pytest.raises(DataError, match=message or "singular"):
        PVAR(5, mean="seasonal" if message else "none").fit(y)


def test_dates_set_the_seasons():
    y = noise()  # from a Wednesday
    undated = PVAR(5).fit(y.to_numpy(), first_season=3)
    for dated in (y, y.tz_localize("Asia/Tokyo"), y.to_period("D")):
        fit = PVAR(5).fit(dated)
        assert_allclose(fit.ar, undated.ar)
        assert fit.params.index[0] == "ar[Mon,1,a,a]"
    assert PVAR(5).fit(y.drop(y.index[8:13])).nobs == 193  # a whole week may be absent, and is a gap
    assert PVAR(5).fit(y.shift(-1, "D")).seasons[0] == "Sun"
