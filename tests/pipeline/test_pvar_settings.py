"""Every option of the PVAR, from the configuration to the views."""

import numpy as np
import pytest

from pvarcore import HAC, PVAR, Spectral, Structure, prepare
from tests.pipeline.conftest import prices

FUNCTIONS = """
import numpy as np

def diagonal(theta):
    return (theta[0] + theta[1] * np.arange(5))[:, None, None] * np.eye(2)

def product(params):
    return params["ar[Mon,1,a,a]"] * params["ar[Tue,1,a,a]"] - 0.01

def broken(params):
    return params["no such name"]
"""


@pytest.fixture(scope="module")
def returns():
    return prepare({"a": prices(1), "b": prices(2)}, "trading-week", transform="log-return").values


def diagonal(theta):
    return (theta[0] + theta[1] * np.arange(5))[:, None, None] * np.eye(2)


@pytest.mark.parametrize(
    ("keys", "arguments"),
    [
        ("order = [2, 0, 1, 1, 1]\nmean = 'intercept'", {"order": [2, 0, 1, 1, 1], "mean": "intercept"}),
        ("order = 'aic'\nmax_order = 3", {"order": "aic", "max_order": 3}),
        ("harmonics = 1\nmean = 'fourier'", {"harmonics": 1, "mean": "fourier"}),
        ("restrictions = 'ar[*,1,b,a] = ar[Mon,1,b,a]'", {"restrictions": "ar[*,1,b,a] = ar[Mon,1,b,a]"}),
        ("structure = { function = 'mine.py:diagonal', start = [0, 0] }", {"structure": Structure(diagonal, [0, 0])}),
    ],
)
def test_models(market, returns, keys, arguments):
    market.write("mine.py", FUNCTIONS)
    market.edit("pvarflow.toml", "order = 1", keys)
    printed, fit = market.run().err, PVAR(5, **arguments).fit(returns)
    assert ("chosen season by season" in printed) == (arguments.get("order") == "aic")
    expected = fit.table("hac")["std_error"].to_dict() | fit.table("hac", structural=True)["std_error"].to_dict()
    assert expected
    assert dict(market.sql("SELECT name, std_error FROM coefficients WHERE cov = 'hac'")) == pytest.approx(expected)
    stored = market.one("SELECT pvalue FROM tests WHERE test = 'equal_seasons' AND method = 'spectral'")
    assert stored == pytest.approx(fit.equal_seasons("spectral").pvalue)
    assert market.one("SELECT pvalue FROM tests WHERE test = 'arch'") == pytest.approx(fit.arch_test(6).pvalue)
    assert market.one("SELECT sum(abs(value)) FROM impulse_responses") == pytest.approx(fit.irf(5)["value"].abs().sum())
    bands = market.one("SELECT sum(std_error) FROM residual_acf WHERE noise = 'sign-flip'")
    assert bands == pytest.approx(fit.residual_acf()["std_error"].sum())
    assert market.command("show", "pair").status == 0


def test_covariances(market, returns):
    keys = """covariances = ["hac", "spectral", "hc3"]
              hac = { kernel = "parzen", bandwidth = "andrews", prewhiten = true }
              spectral = { order = 1 }"""
    market.edit("pvarflow.toml", "order = 1", keys)
    market.run()
    for name, cov in {"hac": HAC("parzen", "andrews", True), "spectral": Spectral(1), "hc3": "hc3"}.items():
        stored = dict(market.sql("SELECT name, std_error FROM coefficients WHERE cov = ?", name))
        assert stored == pytest.approx(PVAR(5).fit(returns).table(cov)["std_error"].to_dict())
    assert "Of 20 coefficients, 0 survive" in market.command("show", "pair").out


def test_what_cannot_be_computed_says_why_and_stops_nothing(market):
    market.edit("pvarflow.toml", "order = 1", "order = 'bic'\ndiagnostic_lags = 600")
    market.run()
    assert market.one("SELECT description FROM fits").startswith("Periodic VAR(0)")
    assert "beyond its order" in market.one("SELECT DISTINCT note FROM tests WHERE test = 'b_leads_a'")
    assert "fewer lags" in market.one("SELECT DISTINCT note FROM tests WHERE test = 'portmanteau'")
    assert "Not tested: b_leads_a" in market.command("show", "pair").out

    market.edit("pvarflow.toml", "order = 'bic'", "spectral.order = 50")
    assert "no spectral standard errors" in market.run().err
    assert market.sql("SELECT DISTINCT cov FROM latest_coefficients WHERE std_error IS NULL") == [("spectral",)]


def test_a_nonlinear_hypothesis_follows_its_file(market, returns):
    market.write("mine.py", FUNCTIONS)
    market.edit("pvarflow.toml", '"ar[*,*,a,b] = 0"', '{ function = "mine.py:product" }')
    market.run()
    expected = PVAR(5).fit(returns).wald(lambda p: p["ar[Mon,1,a,a]"] * p["ar[Tue,1,a,a]"] - 0.01, "iid").pvalue
    assert market.one("SELECT pvalue FROM tests WHERE test = 'b_leads_a' AND method = 'iid'") == pytest.approx(expected)

    market.edit("mine.py", "0.01", "0.02")
    market.run()
    assert market.stages("done") == {"test pair/weekday"}
    market.edit("pvarflow.toml", "mine.py:product", "mine.py:broken")
    assert "mine.py:broken raised KeyError" in market.run(status=1).err
