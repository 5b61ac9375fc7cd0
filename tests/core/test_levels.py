"""Reduced simulations of the tests' level and power. The limits allow for three standard errors of simulation."""

import numpy as np
import pytest

from pvarcore import PVAR
from replication.designs import fourier_pvar, weak_pvar
from replication.levels import fourier_portmanteau, portmanteau_tests


def rejections(experiment, replications):
    return (np.array([experiment(np.random.default_rng(seed)) for seed in range(replications)]) <= 0.05).mean(axis=0)


def assert_level(rate, tests):
    assert abs(rate - 0.05) < 3 * np.sqrt(0.05 * 0.95 / tests)


@pytest.mark.parametrize("cycles", [100, 250, 1000])
def test_sign_flips_hold_their_level_where_iid_wald_fails(cycles):
    def experiment(generator):
        fit = PVAR(5).fit(weak_pvar().simulate(cycles, seed=generator, noise="product"))
        nulls = [f"ar[{season},1,y2,y2] = 0" for season in "12345*"]
        return [*(fit.score_test(null, 99, generator).pvalue for null in nulls), fit.wald(nulls[0], "iid").pvalue]

    rates = rejections(experiment, 400)
    assert 0.035 < rates[:5].mean() < 0.065
    assert_level(rates[5], 400)
    assert rates[6] > 0.3


def test_sign_flips_have_power():
    def experiment(generator):
        fit = PVAR(5).fit(weak_pvar(0.2).simulate(250, seed=generator))
        return fit.score_test("ar[2,1,y2,y2] = 0", 99, generator).pvalue

    assert rejections(experiment, 50) > 0.9


def test_the_global_portmanteau_on_the_fourier_design():
    assert_level(rejections(lambda generator: fourier_portmanteau(200, (10,), True, generator), 300)[0, -1], 300)


def test_the_weak_portmanteau_under_garch():
    iid, weak, _ = rejections(lambda generator: portmanteau_tests("garch", 1000, 1, generator), 100)
    assert weak < 0.08 < 0.3 < iid
    assert rejections(lambda generator: portmanteau_tests("garch", 1000, 0, generator), 10)[1] == 1


def test_period_365_holds_its_level_on_ten_cycles():
    process = fourier_pvar(365, 0.6)

    def experiment(generator):
        fit = PVAR(365, mean="fourier", harmonics=1).fit(process.simulate(10, seed=generator))
        truth = 0.6 * np.array([0.4, 0.2, 0.2, 0.3, 0.1, 0.4, 0.4, 0.2, 0.2, 0.1, 0.1, 0.2])
        tables = (fit.table(cov, structural=True) for cov in ("iid", "hc"))
        return [((table["lower"] < truth) & (truth < table["upper"])).to_numpy(float) for table in tables]

    for rate in rejections(experiment, 12).mean(axis=1):
        assert_level(rate, 144)
