import mpmath
import numpy as np
import pytest
from scipy import stats

from pvarcore import SpecificationError, weighted_chi2_sf


def assert_accurate(ours, exact):
    assert 0 <= ours <= 1
    assert abs(ours - exact) < 1e-10
    assert exact < 1e-30 or abs(ours / exact - 1) < 1e-4


def test_an_independent_quadrature(reference):
    for case in reference("quadratic_form_tails"):
        for point in case["values"]:
            assert abs(weighted_chi2_sf(point["q"], case["weights"]) - point["scipy_reference"]) < 1e-10


@pytest.mark.parametrize("df", [1, 2, 3, 7, 480, 20_000])
def test_equal_weights_are_chi_square(df):
    for p in (1 - 1e-9, 0.999, 0.6, 0.5, 0.4, 0.05, 4.3e-8, 1e-15, 1e-30):
        x = stats.chi2.isf(p, df)
        assert_accurate(weighted_chi2_sf(2.5 * x, np.full(df, 2.5)), p)
        assert_accurate(weighted_chi2_sf(-stats.chi2.ppf(p, df), -np.ones(df)), p)


def paired_tail(x, weights):
    """With each weight twice the sum is of exponentials, whose tail has a closed form."""
    with mpmath.workdps(300):
        weights = [mpmath.mpf(w) for w in weights]
        terms = [
            mpmath.exp(-x / (2 * w)) * mpmath.fprod(w / (w - other) for other in weights if other != w)
            for w in weights
            if (w > 0) == (x >= 0)
        ]
        return float(mpmath.fsum(terms) if x >= 0 else 1 - mpmath.fsum(terms))


@pytest.mark.parametrize("seed", range(30))
def test_random_weights_of_either_sign_and_any_size(seed):
    generator = np.random.default_rng(seed)
    weights = 10 ** generator.uniform(-generator.uniform(0.5, 8), 0, generator.integers(1, 40))
    weights *= np.where(generator.random(len(weights)) < (0, 0.3, 0.8)[seed % 3], -1, 1)
    mean, spread = 2 * weights.sum(), 2 * np.linalg.norm(weights)
    for x in (0.0, *(mean + spread * np.array([-6, -1.5, -0.1, 0, 0.1, 2, 10, 30, 65]))):
        assert_accurate(weighted_chi2_sf(x, np.repeat(weights, 2)), paired_tail(x, weights))


def test_many_small_weights_against_a_few_of_the_other_sign():
    # 2·χ²(2) is exponential, so the tail is the gamma distribution's Laplace transform.
    weights = [2, 2, *[-0.01] * 5000]
    for x in (0, 5, 100):
        assert_accurate(weighted_chi2_sf(x, weights), np.exp(-x / 4) * (1 + 0.01 / 2) ** -2500)
        assert_accurate(weighted_chi2_sf(-x, np.negative(weights)), 1 - np.exp(-x / 4) * (1 + 0.01 / 2) ** -2500)


def test_edges():
    points = [-np.inf, -1, 0, 1e-300, 1e5, 1e300, np.inf]
    assert weighted_chi2_sf(points, [1, 0.5, 0]).tolist() == [1, 1, 1, 1, 0, 0, 0]
    assert np.isnan(weighted_chi2_sf(np.nan, [1]))
    assert weighted_chi2_sf(0, [1, -1]) == pytest.approx(0.5, abs=1e-12)
    for weights in ([], [0], [np.nan]):
        with pytest.raises(SpecificationError):
            weighted_chi2_sf(1, weights)
