import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from pvarcore import PVAR, InferenceError, SpecificationError, holm
from replication.designs import weak_pvar, worked_example


@pytest.fixture(scope="module")
def fit():
    y = (
        weak_pvar()
        .simulate(150, seed=1)
        .set_axis(pd.bdate_range("2020-01-06", periods=750))
        .set_axis(["a", "b"], axis=1)
    )
    return PVAR(5, [2, 1, 1, 0, 1]).fit(y)


def pair(fit, *rows):
    matrix = pd.DataFrame([row for row, _ in rows], columns=fit.params.index).fillna(0.0)
    return matrix.to_numpy(float), [value for _, value in rows]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("ar[Wed,1,a,b] = 0", [({"ar[Wed,1,a,b]": 1}, 0)]),
        (" ar[ 3 , 1 , 'a' , \"b\" ]=1e-1 ;", [({"ar[Wed,1,a,b]": 1}, 0.1)]),
        (
            "2*ar[1,1,a,a] - ar[2,1,a,a]/4 + 1 = -0.5 ar[1,2,b,b]",
            [({"ar[Mon,1,a,a]": 2, "ar[Tue,1,a,a]": -0.25, "ar[Mon,2,b,b]": 0.5}, -1)],
        ),
        ("ar[Mon,*,a,b] = 0", [({"ar[Mon,1,a,b]": 1}, 0), ({"ar[Mon,2,a,b]": 1}, 0)]),
        ("ar[Tue,1,*,a] = ar[Wed,1,*,a]", [({f"ar[Tue,1,{y},a]": 1, f"ar[Wed,1,{y},a]": -1}, 0) for y in "ab"]),
        ("ar[1,1,a,b] = ar[2,1,a,b] = 0", [({"ar[Mon,1,a,b]": 1}, 0), ({"ar[Tue,1,a,b]": 1}, 0)]),
        ("ar[1,1,a,b] = 0; 2 * ar[Mon,1,a,b] = 0", [({"ar[Mon,1,a,b]": 1}, 0)]),
    ],
)
def test_text_means_its_matrix(fit, text, rows):
    matrix, values = pair(fit, *rows)
    gap = matrix @ fit.params - values
    test = fit.wald(text, "hac")
    assert_allclose(test.statistic, gap @ np.linalg.solve(matrix @ fit.cov("hac").to_numpy() @ matrix.T, gap))
    assert (test.df, test.null) == (len(rows), text)
    assert_allclose(fit.wald((matrix, values), "hac").statistic, test.statistic)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ar[Wen,1,a,b] = 0", "Did you mean 'Wed'"),
        ("ar[6,1,a,b] = 0", "no season '6'"),
        ("ar[1,0,a,b] = 0", "count from 1"),
        ("ar[Thu,1,a,b] = 0", "beyond its order"),
        ("ar[1,1,a] = 0", r"ar\[season,lag,equation,regressor\]"),
        ("ma[1,1] = 0", "no parameters called 'ma'"),
        ("ar[1,1,a,b]", "no '='"),
        ("ar[1,1,a,b] =", "unfinished"),
        ("ar[1,1,a,b] / 0 = 1", "misplaced"),
        ("ar[1,1,a,b] * ar[2,1,a,b] = 1", "not linear"),
        ("ar[1,1,a,b] = ar[1,1,a,b]", "nothing to test"),
        ("1 = 0", "no parameter"),
        ("", "empty"),
        ("__import__('os').getcwd() = 0", "Cannot read"),
    ],
)
def test_bad_text_says_what_is_wrong(fit, text, message):
    with pytest.raises(SpecificationError, match=message):
        fit.wald(text)


def test_contradictions_and_bad_matrices_are_refused(fit):
    with pytest.raises(InferenceError, match="contradicts"):
        fit.wald("ar[1,1,a,b] = 0; ar[1,1,a,b] = 1")
    with pytest.raises(SpecificationError, match="each of the 20 parameters"):
        fit.wald((np.eye(3), 0))


def test_any_column_name_can_be_written():
    y = worked_example().simulate(100, seed=1).set_axis(['x, "y"; [z]=', "*"], axis=1)
    fit = PVAR(2).fit(y)
    assert_allclose([fit.wald(f"{name} = 0").pvalue for name in fit.params.index], fit.table("hac3")["pvalue"])


def test_a_nonlinear_hypothesis_uses_the_delta_method(fit):
    names = ["ar[Mon,1,a,a]", "ar[Tue,1,a,a]"]
    first, second = fit.params[names]
    gradient = np.array([second, first])
    expected = (first * second + 0.6) ** 2 / (gradient @ fit.cov("hac").loc[names, names] @ gradient)
    assert_allclose(fit.wald(lambda p: p[names[0]] * p[names[1]] + 0.6, "hac").statistic, expected, rtol=1e-8)

    linear = fit.score_test(f"{names[0]} = -2.5 * {names[1]}")
    ratio = fit.score_test(lambda p: p[names[0]] / p[names[1]] + 2.5)  # the same null, so the same fit under it
    assert (ratio.statistic, ratio.pvalue) == pytest.approx((linear.statistic, linear.pvalue), rel=1e-5)


def test_ready_made_tests_are_their_hypotheses(fit):
    def same(test, text):
        other = fit.score_test(text)
        assert (test.statistic, test.df) == pytest.approx((other.statistic, other.df))

    same(fit.granger("b", "a"), "ar[*,*,a,b] = 0")
    same(fit.granger("a", ["b"], season="Mon"), "ar[1,1,b,a] = 0; ar[1,2,b,a] = 0")
    same(fit.last_lag(), "ar[1,2,*,*] = ar[2,1,*,*] = ar[3,1,*,*] = ar[5,1,*,*] = 0")
    same(fit.last_lag(season=1), "ar[1,2,*,*] = 0")
    same(fit.equal_seasons(), "ar[*,*,*,*] = 0")  # since Thursday's are zero
    even = PVAR(2).fit(worked_example().simulate(100, seed=1))
    assert_allclose(even.equal_seasons().statistic, even.score_test("ar[1,*,*,*] = ar[2,*,*,*]").statistic)
    assert fit.granger("b", "a", "hac") == fit.wald("ar[*,*,a,b] = 0", "hac")


def test_families_are_adjusted_by_holm(fit):
    family = fit.tests().query("test == 'granger[b,a]' and season != 'all'")
    assert list(family["season"]) == ["Mon", "Tue", "Wed", "Fri"]
    assert_allclose(family["pvalue"].iloc[1], fit.granger("b", "a", season="Tue").pvalue)
    assert_allclose(family["pvalue_holm"], multipletests(family["pvalue"], method="holm")[1])
    assert_allclose(holm([0.01, np.nan, 0.04, 0.03]), [0.03, np.nan, 0.06, 0.06])

    own = fit.tests({"there": "ar[1,1,a,a] = 0", "absent": "ar[4,1,a,a] = 0"}, "sign-flip", draws=99)
    assert own["pvalue"].iloc[0] == own["pvalue_holm"].iloc[0] == 0.01
    assert np.isnan(own["pvalue"].iloc[1])
    assert "beyond its order" in own["note"].iloc[1]


@pytest.mark.parametrize("block", [1, 2])
def test_sign_flips_match_a_literal_enumeration(block):
    y = worked_example().simulate(12 * block, seed=4, noise="product").to_numpy()
    explained, tested, other = y[1::2, 0], y[0::2, 1], y[0::2, 0]

    def without_other(values):
        return values - other * (other @ values) / (other @ other)

    x, errors = without_other(tested), without_other(explained - 0.1 * tested)
    fitted, own = x * (x @ errors) / (x @ x), x**2 / (x @ x)
    scaled_up = fitted + (errors - fitted) * np.sqrt((1 - own) / (1 - own - other**2 / (other @ other)))
    terms, flipped = ((x * each).reshape(12, block).sum(axis=1) for each in (errors, scaled_up))
    signs = np.array(list(itertools.product([-1, 1], repeat=12)))
    exact = np.mean(np.abs(signs @ flipped) >= abs(terms.sum()) - 1e-12)

    test = PVAR(2, mean="none").fit(y).score_test("ar[2,1,y1,y2] = 0.1", draws=40_000, seed=1, block=block)
    assert_allclose(test.statistic, terms.sum() ** 2 / (terms @ terms))
    assert abs(test.pvalue - exact) < 4 * np.sqrt(0.25 / 40_000)


def test_sign_flips_follow_the_seed_and_need_enough_signs(fit):
    pvalues = [fit.score_test("ar[*,*,a,b] = 0", seed=seed).pvalue for seed in (1, 1, 2)]
    assert pvalues[0] == pvalues[1] != pvalues[2]
    with pytest.raises(InferenceError, match="signs to flip are too few"):
        fit.score_test("ar[*,*,*,*] = 0", block=10)
