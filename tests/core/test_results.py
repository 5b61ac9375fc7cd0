"""What every family's result offers to those who build on it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from pvarcore import PARMA, PVAR, LagAugmentedVAR, RegimeARMA
from replication.designs import sulphur_dioxide, weak_pvar

PAIR, ONE = weak_pvar().simulate(100, seed=1) + 3, sulphur_dioxide().simulate(200, seed=1) + 20
WEEKEND = np.arange(len(ONE)) % 7 > 4


@pytest.mark.parametrize(
    ("fit", "data", "estimated"),
    [
        (lambda: PVAR(5).fit(PAIR), PAIR, 20 + 10 + 15),
        (lambda: PVAR(5, [1, 0, 2, 1, 1], "intercept").fit(PAIR), PAIR, 20 + 10 + 15),
        (lambda: PVAR(5, restrictions="ar[*,1,y1,y2] = 0", mean="none").fit(PAIR), PAIR, 15 + 15),
        (lambda: PVAR(5, harmonics=1, mean="fourier").fit(PAIR), PAIR, 12 + 6 + 15),
        (lambda: PARMA(7, 1, 0).fit(ONE), ONE, 7 + 7 + 7),
        (lambda: RegimeARMA().fit(ONE, WEEKEND), ONE, 4 + 2 + 1),
        (lambda: RegimeARMA(mean="regime").fit(ONE, WEEKEND), ONE, 4 + 2 + 1),
        (lambda: RegimeARMA(1, 0, "none").fit(ONE, WEEKEND), ONE, 2 + 1),
        (lambda: LagAugmentedVAR(2, 1).fit(PAIR), PAIR, 12 + 2 + 3),
    ],
)
def test_scores_bread_fitted_values_and_criteria(fit, data, estimated):
    fit = fit()
    scores, bread = fit.scores, fit.bread
    assert_allclose(bread @ scores.T @ scores @ bread.T, fit.cov("hc"), atol=1e-10)
    assert list(bread.index) == list(fit.params.index)
    assert_allclose(fit.fitted + fit.resid, data.where(fit.resid.notna()))
    assert fit.aic == pytest.approx(-2 * fit.loglike + 2 * estimated)
    assert fit.bic == pytest.approx(-2 * fit.loglike + np.log(fit.nobs) * estimated)


def test_they_are_those_of_a_regression():
    y = ONE["y1"].to_numpy()
    theirs = sm.OLS(y[1:], sm.add_constant(y[:-1])).fit()
    ours = PVAR(1, 1, "intercept").fit(y)
    assert_allclose(ours.scores[1:], theirs.model.exog * theirs.resid[:, None])
    assert_allclose(ours.bread, theirs.normalized_cov_params)
    assert_allclose(ours.fitted["y1"][1:], theirs.fittedvalues)
    assert ours.aic == pytest.approx(theirs.aic + 2)  # statsmodels does not count the variance

    centred = (y[:-1] - y[:-1].mean())[:, None]
    levels = LagAugmentedVAR(1, 0).fit(y)
    assert_allclose(levels.scores, centred * theirs.resid[:, None])
    assert_allclose(levels.bread, 1 / (centred**2).sum())


def test_in_a_notebook_a_result_is_a_table_and_its_names_stay_text():
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)), columns=["<script>", "b"])
    fit = PVAR(2).fit(y)
    test = fit.granger("<script>", "b")
    for result, figure in ((fit, fit.table()["upper"].iloc[-1]), (test, test.pvalue)):
        html = result._repr_html_()
        assert (f"<td>{figure:.4g}</td>" in html, "<script>" in html, "&lt;script&gt;" in html) == (True, False, True)
