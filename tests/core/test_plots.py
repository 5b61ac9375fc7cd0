import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from pvarcore import PARMA, PVAR, LagAugmentedVAR, RegimeARMA, periodic_moments, periodic_pacf, plots
from replication.designs import fourier_pvar, parma_model

matplotlib.use("agg")
Y = fourier_pvar().simulate(40, seed=1).set_axis(pd.date_range("1980-01-01", periods=480, freq="MS"))
ONE = parma_model(1).simulate(200, seed=1)["y1"]


@pytest.fixture(autouse=True)
def drawn_and_closed():
    yield
    for number in pyplot.get_fignums():
        figure = pyplot.figure(number)
        figure.savefig(io.BytesIO(), format="raw", dpi=20)
        assert all(axis.get_ylabel() for axis in figure.axes)
    pyplot.close("all")


def test_the_descriptive_plots_show_their_tables():
    axis = plots.seasonal_profile(Y, 12).axes[2]
    assert_allclose(axis.lines[0].get_ydata(), periodic_moments(Y["y2"], 12)["mean"])
    assert [label.get_text() for label in axis.get_xticklabels()][:2] == ["Jan", "Feb"]
    assert_allclose(
        plots.periodic_acf(Y, 12, 4).axes[1].images[0].get_array().ravel(), periodic_pacf(Y["y1"], 12, 4)["pacf"]
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda: PVAR(12, mean="intercept").fit(Y),
        lambda: PARMA(2).fit(ONE),
        lambda: RegimeARMA().fit(ONE, np.arange(400) % 2),
        lambda: LagAugmentedVAR(2, 1, 12).fit(Y),
    ],
)
def test_every_family_has_its_plots(build):
    fit = build()
    figure = plots.coefficients(fit)
    drawn = np.concatenate([axis.containers[1].lines[0].get_ydata() for axis in figure.axes]).astype(float)
    assert_allclose(np.sort(drawn), np.sort(fit.params.filter(regex="^(ar|ma)")))
    assert_allclose(plots.diagnostics(fit).axes[0].lines[0].get_ydata(), fit.resid["y1"])
    assert_allclose(
        plots.forecast(fit, 6).axes[0].lines[-1].get_ydata(), fit.forecast(6).query("series == 'y1'")["mean"]
    )


def test_impulse_responses():
    fit = PVAR(12).fit(Y)
    axis = plots.impulse_responses(fit, 5).axes[2]
    assert axis.get_title() == "y1 → y2"
    assert_allclose(
        axis.lines[1].get_ydata(), fit.irf(5).query("season == 'Feb' and shock == 'y1' and response == 'y2'")["value"]
    )
