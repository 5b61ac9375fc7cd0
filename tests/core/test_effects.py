"""What a fit says of its level: effects, hypotheses on the means, harmonics by a criterion, and advice."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pvarcore import PARMA, PVAR, InferenceWarning, PeriodicProcess, RegimeARMA, SpecificationError

DAYS = pd.date_range("2015-01-05", periods=1456)
YEAR = np.cos(2 * np.pi * np.arange(1456) / 365.25)
HEAT = pd.Series(np.random.default_rng(0).normal(size=1456), DAYS, name="heat")
MODELS = pytest.mark.parametrize(
    "model", [lambda **terms: PVAR(7, 1, **terms), lambda **terms: PARMA(7, 1, 0, **terms)], ids=["PVAR", "PARMA"]
)


def noise(*ar, index=DAYS):
    shocks = np.random.default_rng(1).normal(size=len(index))
    return pd.Series(lfilter([1], [1, *-np.array(ar)], shocks), index, name="y")


QUIET_WEEKENDS = noise(0.5) - (DAYS.day_of_week > 4)


@MODELS
def test_effects_has_the_regressors_and_the_contrasts_of_the_means(model):
    fit = model().fit((QUIET_WEEKENDS + 0.5 * HEAT).rename("y"), exog=HEAT)
    table, means = fit.effects(), fit.mean.ravel()
    contrasts = [f"contrast[{label},y]" for label in (*fit.seasons, "weekend")]
    assert list(table.index) == ["exog[heat,y]", *contrasts]
    assert_allclose(table["estimate"][contrasts], [*means - means.mean(), means[5:].mean() - means[:5].mean()])
    for name, truth in {"exog[heat,y]": 0.5, "contrast[weekend,y]": -1}.items():
        assert truth - 0.3 < table["lower"][name] < truth < table["upper"][name] < truth + 0.3
        assert table["pvalue_holm"][name] < 0.01
    assert (table["pvalue_holm"] >= table["pvalue"]).all()


@MODELS
def test_hypotheses_on_the_level_are_text(model):
    fit = model(annual=1).fit((QUIET_WEEKENDS + 0.5 * HEAT).rename("y"), exog=HEAT)
    true = ["exog[heat,y] = 0.5", "mean[Sat,y] = mean[Sun,y]", "contrast[weekend,y] = -1", "exog[annual_sin1,*] = 0"]
    false = ["exog[heat,y] = 0", "mean[*,y] = mean[Mon,y]", "contrast[Sun,y] = 0", "exog[*,y] = 0"]
    for test in (fit.wald, fit.score_test):
        assert min(test(text).pvalue for text in true) > 0.01 > max(test(text).pvalue for text in false)
    spelled_out = "0.5 * mean[Sat,y] + 0.5 * mean[Sun,y] = " + " + ".join(f"0.2 * mean[{day},y]" for day in range(1, 6))
    assert fit.wald("contrast[weekend,y] = 0").statistic == pytest.approx(fit.wald(spelled_out).statistic)
    assert fit.wald("contrast[*,y] = 0").df == fit.score_test("mean[*,y] = mean[Mon,y]").df == 6
    ready_made = fit.tests().set_index("test")["pvalue"]
    assert ready_made["equal_means[y]"] < 0.01 < ready_made["annual[y]"]
    with pytest.raises(SpecificationError, match="heat"):
        fit.wald("exog[haet,y] = 0")


@MODELS
def test_an_interval_ends_where_the_test_rejects(model):
    fit = model().fit((QUIET_WEEKENDS + 0.5 * HEAT).rename("y"), exog=HEAT)
    for name in ("exog[heat,y]", "contrast[weekend,y]"):
        for end in fit.effects().loc[name, ["lower", "upper"]]:
            assert fit.score_test(f"{name} = {end}").pvalue == pytest.approx(0.05, abs=0.015)


@MODELS
def test_subtracted_means_are_estimated_again_to_be_tested(model):
    subtracted, joint = model().fit(QUIET_WEEKENDS), model(mean="joint").fit(QUIET_WEEKENDS)
    assert subtracted.params.filter(like="mean").empty
    pd.testing.assert_frame_equal(subtracted.effects(), joint.effects())
    assert subtracted.wald("mean[Sat,y] = mean[Fri,y]") == joint.wald("mean[Sat,y] = mean[Fri,y]")
    assert subtracted.score_test("contrast[weekend,y] = 0").pvalue == 0.001


def test_a_model_with_nothing_to_compare_has_no_effects():
    for fit in (PVAR(1).fit(noise(0.5)), RegimeARMA(1, 0).fit(noise(0.5), DAYS.day_of_week > 4)):
        with pytest.raises(SpecificationError, match="no regressors"):
            fit.effects()


@MODELS
def test_a_step_in_a_wandering_series_comes_with_a_warning(model):
    stepped = model(steps={"zone": "2017-01-01"})
    assert stepped.fit(noise(0.5)).score_test("exog[zone,y] = 0").caution == ""
    fit = stepped.fit(noise(0.999), exog=HEAT)
    assert fit.score_test("exog[heat,y] = 0").caution == ""
    for verdict in (fit.effects, lambda: fit.score_test("exog[zone,y] = 0")):
        with pytest.warns(InferenceWarning, match="may have a unit root"):
            verdict()


@MODELS
@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_a_criterion_keeps_seasons_only_if_they_earn_their_parameters(model, criterion):
    samples = (PeriodicProcess([0.5] * 7, [1] * 7).simulate(200, seed=seed) for seed in range(20))
    plain = [fit for fit in map(model(harmonics=criterion).fit, samples) if fit.model.harmonics == 0]
    assert len(plain) >= {"aic": 12, "bic": 19}[criterion]  # AIC overfits about one sample in five
    assert f"{criterion.upper()} chose the same coefficients in all seasons" in plain[0].summary("iid")
    wave = 0.4 + 0.4 * np.cos(2 * np.pi * np.arange(7) / 7)
    smooth = model(harmonics=criterion, trend=True).fit(PeriodicProcess(wave, [1] * 7).simulate(300, seed=1))
    assert smooth.model.harmonics == 1
    assert "biases this test" in smooth.equal_seasons().caution
    jagged = PeriodicProcess([0.8, -0.5, 0.8, -0.5, 0.8, -0.5, 0.2], [1] * 7).simulate(300, seed=1)
    assert model(harmonics=criterion).fit(jagged).model.harmonics is None


@pytest.mark.parametrize(
    ("y", "terms", "advice"),
    [
        (noise(0.3) + YEAR, {}, "an annual cycle. Set annual = 2."),
        (noise(0.3) + 2 * YEAR**2, {"annual": 1}, "a sharper annual cycle than the model's. Set annual = 2."),
        (noise(0.3) + np.arange(1456) / 500, {}, "a trend. Set trend = true"),
        (noise(0.3, 0.4), {}, "too low an order"),
        (noise(0.3, 0.4) + YEAR + np.arange(1456) / 500, {"annual": 2, "trend": True}, "too low an order"),
    ],
)
@MODELS
def test_advice_names_what_the_model_lacks(model, y, terms, advice):
    assert model(**terms).fit(y).advice().startswith(f"The likely cause is {advice}")


def test_advice_on_hours_names_the_week():
    hours = pd.date_range("2019-01-07", periods=24 * 84, freq="h")
    assert "Set weekdays = true" in PVAR(24).fit(noise(0.3, index=hours) - (hours.day_of_week > 4)).advice()


def test_many_series_with_free_coefficients_are_said_to_be_too_many():
    y = np.random.default_rng(1).normal(size=(700, 8))
    for model in (PVAR(7), PVAR(7, trend=True)):
        assert "each equation fits 8 to 99 rows of a season" in model.fit(y).summary("iid")
    assert "harmonics = 0 shares them" in PVAR(7).fit(y).summary("iid")
    for fit in (PVAR(7, harmonics=0).fit(y), PVAR(7).fit(y[:, :3]), PVAR(1).fit(y)):
        assert "more coefficients than the data can bear" not in fit.summary("iid")


def test_a_blocks_leverage_restores_the_variance_of_its_score():
    """Against the literal hat matrix of a regression on a trend, a step and the year."""
    fit = PVAR(1, 0, annual=2, trend=True, steps={"zone": "2015-08-01"}).fit(noise()[:360])
    x, units = fit._level.design, fit._units(30)
    inverse = np.linalg.inv(x.T @ x)
    tested = x @ inverse[-1] / np.sqrt(inverse[-1, -1])
    blocks = tested[:, None] * np.eye(12).repeat(30, axis=0)
    weight, left = (blocks**2).sum(axis=0), ((blocks - x @ inverse @ x.T @ blocks) ** 2).sum(axis=0)
    direction = fit._at_estimate.times(np.eye(7)[:, -1:])
    for jointly in (False, True):
        factors = fit._at_estimate.unit_factors(direction / np.sqrt(direction[-1]), units, jointly=jointly)
        assert_allclose(factors[:, 0] ** 2 * left, weight * (1 - weight))


def test_a_trend_and_a_step_do_not_make_a_random_walk_look_stationary():
    walks = (pd.Series(np.random.default_rng(seed).normal(size=364).cumsum(), DAYS[:364]) for seed in range(60))
    model = PVAR(1, annual=2, trend=True, steps={"zone": "2015-08-01"})
    assert sum("\nStationary" in model.fit(walk).summary("iid") for walk in walks) <= 4
