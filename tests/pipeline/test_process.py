"""What a fitted process implies, and its simulation, from the configuration to the views."""

import numpy as np
import pandas as pd
import pytest

from pvarcore import GARCH, PARMA, PVAR, PeriodicProcess, ProductNoise, RegimeARMA
from tests.pipeline.conftest import MARKET

DATES = pd.bdate_range("2020-01-06", periods=500)
STUDY = """
series = { a = { file = "a.csv" }, b = { file = "b.csv" } }
[studies.pair]
series = ["a", "b"]
calendar = "trading-week"
describe = false
[studies.pair.models.m]
covariances = ["iid"]
draws = 9
"""
NOISE = "def coin(generator, rows, series):\n    return generator.choice([-1.0, 1.0], (rows, series))\n"


@pytest.fixture
def values(place):
    ar = np.random.default_rng(1).uniform(-0.5, 0.5, (5, 2, 2))
    process = PeriodicProcess(ar, [np.eye(2)] * 5, mean=np.arange(10).reshape(5, 2), names=["a", "b"])
    values = process.simulate(100, seed=1).set_axis(DATES).round(4)
    for name in values:
        place.write(f"{name}.csv", values[name])
    return values


def column(place, view, order, where="true"):
    return np.array([row[0] for row in place.sql(f"SELECT value FROM latest_{view} WHERE {where} ORDER BY {order}")])


def assert_implied(place, process, lags):
    order = "season_number, lag, series, lagged"
    assert column(place, "ma_weights", order) == pytest.approx(process.ma_weights(lags).ravel())
    assert column(place, "implied_autocovariances", order) == pytest.approx(process.autocovariances(lags).ravel())
    assert column(place, "implied_means", "season_number, series") == pytest.approx(process.stationary_mean().ravel())
    assert place.one("SELECT spectral_radius FROM latest_fits") == pytest.approx(process.spectral_radius)
    form, cells = process.stacked(), [(season, name) for season in process.seasons for name in process.names]
    reduced = np.concatenate([0 * form.ar[:1], form.reduced()])
    for matrix, expected in {"ar": form.ar, "ma": form.ma, "sigma": form.sigma[None], "reduced": reduced}.items():
        stored = np.zeros_like(expected)
        query = "SELECT lag, (season, series), (other_season, other), value FROM latest_stacked_form WHERE matrix = ?"
        for lag, row, other, value in place.sql(query, matrix):
            stored[lag, cells.index(row), cells.index(other)] = value
        assert stored == pytest.approx(expected)


def test_a_periodic_var(place, values):
    place.write("mine.py", NOISE)
    keys = """type = "pvar"
              order = [6, 0, 1, 1, 2]
              mean = "intercept"
              every_pair = false
              implied = { lags = 3 }
              simulations.calm = { cycles = 4, paths = 2, seed = 7 }
              simulations.wild = { cycles = 3, noise = "garch", alpha = 0.3, beta = 0.6 }
              simulations.weak = { cycles = 3, noise = "product", m = 1 }
              simulations.ratio = { cycles = 3, noise = "ratio" }
              simulations.own = { cycles = 3, noise = { function = "mine.py:coin" } }"""
    place.configure(STUDY + keys)
    place.run()
    fit = PVAR(5, [6, 0, 1, 1, 2], mean="intercept").fit(values)
    assert_implied(place, fit.process, 3)
    assert column(place, "implied_means", "season_number, series") == pytest.approx(np.arange(10), abs=0.5)
    printed = place.one("SELECT statistic FROM tests WHERE test = 'portmanteau' AND method = 'iid' AND season = 'all'")
    assert printed == pytest.approx(fit.portmanteau(6, "iid", every_pair=False)["statistic"]["all"])

    def simulated(name):
        return column(place, "simulations", "path, step, series", f"simulation = '{name}'")

    generator = np.random.default_rng(7)
    assert simulated("calm") == pytest.approx(np.ravel([fit.simulate(4, seed=generator) for _ in range(2)]))
    noises = {"wild": GARCH(0.3, 0.6), "weak": ProductNoise(1), "ratio": "ratio"}
    for name, noise in (noises | {"own": lambda generator, *shape: generator.choice([-1.0, 1.0], shape)}).items():
        assert simulated(name) == pytest.approx(fit.simulate(3, seed=0, noise=noise).to_numpy().ravel())
    assert place.sql("SELECT DISTINCT season FROM simulations WHERE step IN (3, 8)") == [("Wed",)]

    before = simulated("own")
    place.edit("mine.py", "(rows, series))", "rows)")
    assert "must return shape" in place.run(status=1).err
    assert (place.stages("failed"), place.stages("done")) == ({"simulate pair/m"}, set())
    assert list(simulated("own")) == list(before)  # the failed run displaced nothing
    assert place.one("SELECT run_id FROM latest_fits") == 1


def test_a_periodic_arma(place, values):
    place.configure(STUDY + 'type = "parma"\nseries = "b"\nar = 0\nimplied = {}\nsimulations.s.cycles = 2')
    place.run()
    fit = PARMA(5, 0, 1).fit(values["b"])
    assert_implied(place, fit.process, 10)
    assert column(place, "simulations", "step") == pytest.approx(fit.simulate(2, seed=0)["b"].to_numpy())


def test_a_regime_arma_is_simulated_through_its_observed_regimes(place, values):
    keys = 'regimes = { series = "b", thresholds = [5], labels = ["low", "high"] }\nsimulations.s.cycles = 120'
    place.configure(STUDY + f'type = "regime-arma"\nseries = "a"\nma = 0\n{keys}')
    place.run()
    regimes = np.where(values["b"] < 5, "low", "high")
    again = np.resize(regimes, 600)
    assert [row[0] for row in place.sql("SELECT season FROM simulations ORDER BY step")] == list(again)
    expected = RegimeARMA(1, 0).fit(values["a"], regimes).simulate(again, seed=0)
    assert column(place, "simulations", "step") == pytest.approx(expected.to_numpy())


def test_an_explosive_fit_has_weights_but_no_moments_and_says_so(place, values):
    place.write("a.csv", values["a"] + 1.02 ** np.arange(len(values)))
    place.configure(STUDY + 'type = "pvar"\nimplied = {}\nsimulations.s.cycles = 2')
    printed = place.run().err
    assert "no stationary distribution for autocovariances" in printed
    assert "no stationary distribution for simulation" in printed
    assert place.one("SELECT spectral_radius FROM fits") > 1
    views = ("ma_weights", "stacked_form", "implied_means", "implied_autocovariances", "simulations")
    assert [view for view in views if place.sql(f"FROM {view}")] == ["ma_weights", "stacked_form"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("simulations.s = {}", "simulations.s: the key 'cycles' is missing"),
        ("simulations.s = { cycles = 1, noise = 'grach' }", "Did you mean 'garch'?"),
        ("simulations.s = { cycles = 1, alpha = 0.1 }", 'alpha has an effect only with noise = "garch"'),
        ("simulations.s = { cycles = 1, noise = 'garch', alpha = 0.5 }", "alpha + beta < 1"),
        ("simulations.s = { cycles = 1000, paths = 1000 }", "10,000,000 values"),
        ("implied.lag = 3", "Did you mean 'lags'?"),
        ("implied = true", "implied: it should be a table"),
    ],
)
def test_mistakes(place, keys, message):
    place.configure(MARKET + keys)
    assert message in place.run(status=2).err


def test_a_family_without_a_periodic_process_refuses_the_keys(place):
    place.configure(STUDY + 'type = "lag-augmented-var"\norder = 1\nextra_lags = 1\nimplied = {}')
    assert "lag-augmented-var does not take the key 'implied'" in place.run(status=2).err
