"""The sign-flip test's parts: its signs, the intervals that invert it, the step-down, and its cautions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from audit.noises import drifting, gaussian, gjr
from pvarcore import (
    PARMA,
    PVAR,
    InferenceError,
    InferenceWarning,
    LagAugmentedVAR,
    PeriodicProcess,
    RegimeARMA,
    Structure,
)
from replication.designs import weak_pvar


def white(rows, series=2, noise=gaussian, seed=1):
    return noise(np.random.default_rng(seed), rows, series)


FITS = {
    "cycles": lambda: PVAR(5, [1, 2, 1, 0, 1], "intercept").fit(weak_pvar().simulate(80, seed=1, noise="garch")),
    "rows": lambda: PVAR(12).fit(white(240)),
    "blocks": lambda: PVAR(5).fit(white(3000, noise=drifting)),
    "levels": lambda: LagAugmentedVAR(2, 1).fit(white(80).cumsum(axis=0)),
}


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("level", [0.95, 0.8])
def test_an_interval_holds_exactly_the_values_that_the_test_keeps(kind, level):
    fit = FITS[kind]()
    table = fit.table("sign-flip", level, draws=199, seed=3)
    assert ("blocks" in table.attrs["method"]) == (kind == "blocks")
    for name, row in table.iloc[::5].iterrows():

        def pvalue(value, name=name):
            return fit.score_test(f"{name} = {value:.12f}", 199, 3).pvalue

        step = 1e-5 * row["std_error"]
        assert pvalue(0) == row["pvalue"]
        assert min(pvalue(row["lower"] + step), pvalue(row["upper"] - step)) > 1 - level + 1e-9
        assert max(pvalue(row["lower"] - step), pvalue(row["upper"] + step)) <= 1 - level + 1e-9


def test_the_step_down_is_that_of_a_literal_one():
    y = PeriodicProcess([[0.35, 0.2, 0.0]], [1.0]).simulate(120, seed=2)["y1"].to_numpy()
    x, explained = np.column_stack([y[3 - lag : -lag] for lag in (1, 2, 3)]), y[3:]
    hat = x @ np.linalg.pinv(x)
    signs, observed, flipped = np.random.default_rng(0).choice([-1, 1], (20_000, len(x))), [], []
    for column in range(3):
        others = np.delete(x, column, axis=1)
        own = x[:, column] - others @ np.linalg.lstsq(others, x[:, column])[0]
        scale = np.sqrt((1 - own**2 / (own @ own)) / (1 - np.diag(hat)))
        terms = own * (own * (own @ explained) / (own @ own) + scale * (explained - hat @ explained))
        observed.append(abs(own @ explained) / np.linalg.norm(terms))
        flipped.append(np.abs(signs @ terms) / np.linalg.norm(terms))
    order, expected = np.argsort(observed)[::-1], np.zeros(3)
    for place, column in enumerate(order):
        largest = np.max([flipped[weaker] for weaker in order[place:]], axis=0)
        expected[column] = max(expected.max(), np.mean(largest >= observed[column]))
    table = PVAR(1, 3, "none").fit(y).table("sign-flip", draws=20_000)
    assert_allclose(table["pvalue_holm"], expected, atol=4 * np.sqrt(2 * 0.25 / 20_000))
    assert (table["pvalue_holm"] > table["pvalue"] + 0.02).any()


def test_the_default_table_keeps_its_columns_and_its_standard_errors():
    fit = PVAR(5, restrictions="ar[*,1,y1,y2] = 0").fit(white(500))
    default, flips, wald = (fit.table(cov) for cov in (None, "sign-flip", "hac3"))
    assert list(default) == list(wald) == list(flips)[:-1]
    pd.testing.assert_frame_equal(default.iloc[:, :3], wald.iloc[:, :3])
    pd.testing.assert_frame_equal(default.iloc[:, 3:], flips.iloc[:, 3:-1])
    fixed = flips.loc["ar[2,1,y1,y2]"]
    assert (fixed[["std_error", "lower", "upper"]].tolist(), np.isnan(fixed["pvalue"])) == ([0, 0, 0], True)


def test_an_autoregression_is_the_same_in_two_families():
    y = PeriodicProcess([0.5, 0.2, 0.4], [1.0, 2.0, 1.0]).simulate(400, seed=1, noise="garch")
    ours, theirs = PARMA(3, 1, 0).fit(y), PVAR(3).fit(y)
    assert_allclose(ours.table("sign-flip").iloc[:3, 4:6], theirs.table("sign-flip").iloc[:, 4:6], atol=0.01)
    assert_allclose(ours.portmanteau()["pvalue"], theirs.portmanteau()["pvalue"], atol=0.05)


@pytest.mark.parametrize(
    ("period", "rows", "noise", "expected"),
    [
        (5, 5000, gjr, "a sign for each cycle"),
        (12, 240, gaussian, "a sign for each row"),
        (5, 5000, drifting, "cycles, as the scores are correlated"),
    ],
)
def test_the_test_chooses_its_signs(period, rows, noise, expected):
    methods = [PVAR(period).fit(white(rows, noise=noise, seed=seed)).equal_seasons().method for seed in range(10)]
    assert sum(method.endswith(expected) for method in methods) >= 8


def test_more_restrictions_than_rows_can_be_tested():
    y = white(240, 5)
    assert PVAR(12).fit(y).equal_seasons().df == 275
    y[1::12] += 2 * y[::12]
    assert PVAR(12).fit(y).equal_seasons().pvalue < 0.01


def test_a_finding_survives_the_adjustment_for_a_large_family():
    y = white(1000, 9)
    y[1:, 0] += 0.5 * y[:-1, 1]
    table = PVAR(1).fit(y).tests().query("test != 'last_lag'").set_index("test")
    assert (len(table), table["pvalue_holm"]["granger[y2,y1]"] < 0.01) == (72, True)


def test_a_wald_test_with_too_many_restrictions_warns_and_is_marked():
    fit = PVAR(5).fit(white(1300, 5))
    with pytest.warns(InferenceWarning, match="100 restrictions needs more than these 260 weeks|260 cycles"):
        test = fit.equal_seasons("hac3")
    assert (test.pvalue < 0.05 < fit.equal_seasons().pvalue, "Unreliable" in str(test)) == (True, True)
    with pytest.warns(InferenceWarning, match="marked unreliable"):
        notes = fit.tests(method="hac").set_index(["test", "season"])["note"]
    assert ("Unreliable" in notes["equal_seasons", "all"], "Unreliable" in notes["granger[y1,y2]", "1"]) == (
        True,
        False,
    )
    with pytest.warns(InferenceWarning, match="44 restrictions"):
        PVAR(12).fit(white(240)).equal_seasons("iid")
    with warnings.catch_warnings(action="error"):
        fit.wald("ar[1,1,y1,y2] = 0")
        fit.equal_seasons("iid")


def annual(seed):
    return white(2100, seed=seed) + 1.5 * np.cos(2 * np.pi * np.arange(2100) / 365)[:, None]


@pytest.mark.parametrize(
    ("compute", "message"),
    [
        (lambda: PVAR(5).fit(white(500, noise=drifting)).last_lag(), "too few to allow for that fully"),
        (lambda: PVAR(7).fit(annual(1)).granger("y1", "y2"), "Add annual or trend"),
        (lambda: PVAR(7).fit(annual(1)).score_test("ar[2,1,y1,y2] = 0"), "Add annual or trend"),
        (lambda: PVAR(5).fit(white(500).cumsum(axis=0)).granger("y1", "y2"), "may have unit roots"),
        (lambda: PVAR(5, "aic").fit(white(500)).equal_seasons(), "chosen season by season"),
        (lambda: PVAR(5, "aic").fit(white(500)).last_lag(), "its test is biased"),
        (lambda: PVAR(12).fit(white(72, 1)).score_test("ar[1,1,y1,y1] = 0", block=1), "6 signs are too few"),
        (lambda: PVAR(5).fit(white(500)).table(draws=9), "9 draws are too few"),
        (lambda: PVAR(4).fit(white(60)).portmanteau(), "seldom reject"),
        (lambda: RegimeARMA().fit(white(400, 1), np.arange(400) % 3).table(), "common factor|hardly tell"),
    ],
)
@pytest.mark.filterwarnings("ignore::pvarcore.IdentificationWarning", "ignore::pvarcore.ConvergenceWarning")
def test_what_cannot_be_relied_on_says_so(compute, message):
    with pytest.warns(InferenceWarning, match=message) as caught:
        compute()
    assert caught[-1].filename == __file__


@pytest.mark.parametrize("seed", range(6))  # some put the null at zero exactly, and others only to rounding
def test_a_null_that_leaves_a_parameter_without_effect_is_refused(seed):
    def decay(theta):
        return theta[0] * np.exp(-theta[1] * np.arange(5)).reshape(5, 1, 1, 1)

    y = PeriodicProcess(decay([0.6, 0.3]), [1.0] * 5).simulate(300, seed=seed)
    fit = PVAR(5, structure=Structure(decay, [0.5, 0.1], ["size", "rate"])).fit(y)
    assert fit.score_test("theta[size] = 0.01").pvalue < 0.01
    with pytest.raises(InferenceError, match="some parameters have no effect"):
        fit.score_test("theta[size] = 0")


def test_the_portmanteau_flips_are_those_of_a_literal_regression():
    """At period 1, its products are the scores of the lagged residuals, with the regressor partialled out."""
    y = white(300, 1)[:, 0]
    fit, x = PVAR(1, mean="none").fit(y), y[:-1]
    errors = fit.resid["y1"].to_numpy()[1:]
    errors = errors / errors.std()
    lagged = np.column_stack([np.pad(errors, (lag, 0))[:-lag] for lag in (1, 2, 3)])
    terms = (lagged - np.outer(x, x @ lagged) / (x @ x)) * (errors / np.sqrt(1 - x**2 / (x @ x)))[:, None]
    flipped = ((np.random.default_rng(0).choice([-1, 1], (20_000, 299)) @ terms) ** 2).sum(axis=1) / 299
    row = fit.portmanteau(3, correction=False, draws=20_000).loc["all"]
    assert row["df"] == pytest.approx(flipped.mean(), rel=0.04)
    assert row["pvalue"] == pytest.approx(np.mean(flipped >= row["statistic"]), abs=0.02)
    assert row["statistic"] == fit.portmanteau(3, "iid", correction=False)["statistic"]["all"]


@pytest.mark.parametrize(
    "fit",
    [
        lambda y: PVAR(7).fit(y),
        lambda y: PVAR(7, harmonics=1).fit(y),
        lambda y: PARMA(7, 1, 0).fit(y, "whittle"),
        lambda y: RegimeARMA(1, 0).fit(y, np.arange(len(y)) % 7 > 4),
        lambda y: LagAugmentedVAR(1, 0).fit(y),
    ],
)
def test_the_portmanteau_reaches_beyond_its_draws(fit):
    y = PeriodicProcess([[0.0, 0.4]] * 7, [1.0] * 7).simulate(150, seed=1)
    assert 0 < fit(y).portmanteau()["pvalue"]["all"] < 0.05 / (3 * 500)


def test_the_portmanteau_errs_on_the_high_side_beyond_its_draws():
    pvalues = [PVAR(5).fit(white(500, 1, gjr, seed)).portmanteau(draws=39)["pvalue"]["all"] for seed in range(400)]
    assert np.mean(np.array(pvalues) < 0.01) < 0.01 + 3 * np.sqrt(0.01 / 400)


def test_a_summary_names_a_binding_limit_and_doubts_a_random_walk():
    y = PeriodicProcess([[0.2, 0.2, 0.3]] * 5, [1.0] * 5).simulate(400, seed=1)
    for model in (PVAR(5, "bic", max_order=2), PARMA(5, "bic", 0), LagAugmentedVAR("sequential", 0, max_order=2)):
        assert "at the limit max_order = 2" in model.fit(y).summary()
    assert "limit" not in PVAR(5, "bic").fit(y).summary()
    assert "\nStationary" in PVAR(5).fit(y).summary()
    walk = white(1000, 1).cumsum(axis=0)
    for fit in (PVAR(5).fit(walk), PARMA(5, 1, 0).fit(walk), RegimeARMA(1, 0).fit(walk, np.arange(1000) % 7 > 4)):
        assert (fit.stationary, "A unit root cannot be ruled out" in fit.summary()) == (True, True)


def test_the_arch_test_holds_with_few_cycles_of_many_series():
    rejected = [PVAR(12).fit(white(240, 5, seed=seed)).arch_test().pvalue <= 0.05 for seed in range(100)]
    assert np.mean(rejected) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100)
