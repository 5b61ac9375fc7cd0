"""Cumulative and generalised impulse responses, and their intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from pvarcore import PARMA, PVAR, InferenceError, PeriodicProcess

AR, SIGMA = np.array([[0.5, 0.2], [-0.1, 0.3]]), np.array([[1, 0.6], [0.6, 2]])


def test_a_generalised_shock_is_the_first_orthogonal_one_in_any_order():
    y = PeriodicProcess([AR, -AR], [SIGMA, 3 * SIGMA]).simulate(200, seed=1)
    keys = ["shock", "season", "horizon", "response"]
    generalised = PVAR(2).fit(y).irf(4, generalised=True).set_index(keys)["value"].sort_index()
    for order in (["y1", "y2"], ["y2", "y1"]):
        assert_allclose(
            generalised[order[0]], PVAR(2).fit(y[order]).irf(4).set_index(keys)["value"].sort_index()[order[0]]
        )


@pytest.mark.parametrize("cumulative", [False, True])
def test_under_iid_errors_the_intervals_are_on_average_those_of_statsmodels(cumulative):
    process, ratios = PeriodicProcess([AR], [SIGMA]), []
    for seed in range(40):
        y = process.simulate(2000, seed=seed)
        table, peer = (
            PVAR(1, mean="intercept").fit(y).irf(3, orthogonal=False, cumulative=cumulative, level=0.95),
            VAR(y).fit(1).irf(3),
        )
        assert_allclose(table["value"], (peer.cum_effects if cumulative else peer.irfs).ravel(), atol=1e-12)
        errors = (peer.cum_effect_stderr if cumulative else peer.stderr)(orth=False).ravel()
        ratios.append(((table["upper"] - table["value"]) / 2.201)[errors > 0] ** 2 / errors[errors > 0] ** 2)
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.2)


def test_an_armas_intervals_cover_under_dependent_errors():
    process = PeriodicProcess([0.7, 0.3], [1, 2], ma=[0.3, 0.5])
    truth, misses = process.irf(3, orthogonal=False)["value"], []
    for seed in range(100):
        table = PARMA(2).fit(process.simulate(1000, seed=seed, noise="product")).irf(3, orthogonal=False, level=0.9)
        misses.append(~truth.between(table["lower"], table["upper"])[table["horizon"] > 0])
    assert 0.05 < np.mean(misses) < 0.16


def test_too_few_cycles_have_no_intervals():
    with pytest.raises(InferenceError, match="at least 5 cycles"):
        PVAR(12, 0).fit(np.random.default_rng(0).normal(size=48)).irf(level=0.95)
