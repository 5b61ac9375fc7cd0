"""The test for a recent change in the coefficients."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pvarcore import PARMA, PVAR, InferenceError, LagAugmentedVAR, PeriodicProcess, RegimeARMA


def path(seed, before, after, noise="garch", weeks=(300, 52)):
    generator = np.random.default_rng(seed)
    parts = [
        PeriodicProcess([ar] * 5, [1.0] * 5).simulate(count, seed=generator, noise=noise)
        for ar, count in zip((before, after), weeks, strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def test_it_is_welchs_test_on_the_scores():
    y = path(1, 0.0, 0.5, weeks=(27, 13)).to_numpy()[:, 0]
    fit = PVAR(1, mean="none").fit(y)
    scores = y[:-1] * fit.resid.to_numpy()[1:, 0]
    t = stats.ttest_ind(scores[-65:], np.append(0, scores[:-65]), equal_var=False).statistic
    assert fit.stability_test().statistic == pytest.approx(abs(t))
    assert fit.stability_test().pvalue == pytest.approx(2 * stats.t.sf(abs(t), 64))


@pytest.mark.parametrize("noise", ["gaussian", "garch", "product"])
def test_it_holds_its_level(noise):
    pvalues = np.array([PVAR(5).fit(path(seed, 0.2, 0.2, noise)).stability_test().pvalue for seed in range(200)])
    assert (pvalues < 0.05).sum() <= stats.binom.isf(0.001, 200, 0.05)


@pytest.mark.parametrize(
    "fit",
    [
        PVAR(5).fit,
        PVAR(5, harmonics=1).fit,
        PARMA(5, 1, 0).fit,
        lambda y: RegimeARMA(1, 0).fit(y, np.arange(len(y)) % 5 < 2),
        LagAugmentedVAR(1, 1).fit,
    ],
)
def test_every_family_sees_a_break(fit):
    results = [fit(path(seed, -0.3, 0.6)).stability_test() for seed in range(9)]
    assert np.median([result.pvalue for result in results]) < 0.001
    assert all("by about +" in result.method for result in results)


def test_a_short_sample_is_refused():
    with pytest.raises(InferenceError, match="at least 26 cycles"):
        PVAR(5).fit(path(1, 0, 0, weeks=(10, 10))).stability_test()
