"""The PVAR against R packages and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from pvarcore import HAC, PVAR, PeriodicProcess

COVARIANCES = {
    "cov_classical": "iid",
    "cov_hc0": "hc",
    "cov_neweywest_lag4": HAC("bartlett", 5),
    "cov_bartlett_bw5": HAC("bartlett", 5),
    "cov_parzen_bw5": HAC("parzen", 5),
    "cov_qs_bw5": HAC("quadratic-spectral", 5),
    "cov_truncated_bw5": HAC("truncated", 5),
    "cov_tukeyhanning_bw5": HAC("tukey-hanning", 5),
    "cov_var1_prewhitened_lag0": HAC(bandwidth=0, prewhiten=True),
}


@pytest.fixture(scope="module")
def eustock(shared):
    prices = pd.read_csv(shared / "reference/eustockmarkets.csv")[["DAX", "FTSE"]]
    return PVAR(5, mean="intercept").fit(100 * np.log(prices).diff().dropna())


def in_r_order(season):
    return [
        name
        for y in ("DAX", "FTSE")
        for name in (f"intercept[{season},{y}]", f"ar[{season},1,{y},DAX]", f"ar[{season},1,{y},FTSE]")
    ]


@pytest.mark.parametrize(("case", "cov"), COVARIANCES.items(), ids=COVARIANCES)
def test_whole_covariances_match_sandwich(eustock, reference, case, cov):
    expected, matrix = reference("eustock_pvar1_hac"), eustock.cov(cov)
    assert eustock.nobs == sum(expected["nobs"])
    for season in range(5):
        names = in_r_order(season + 1)
        assert_allclose(eustock.params[names], expected["coef"][season], rtol=1e-8)
        assert_allclose(matrix.loc[names, names], expected[case][season], rtol=1e-8)


@pytest.mark.parametrize(("case", "kernel"), [("bartlett", "bartlett"), ("qs", "quadratic-spectral")])
def test_andrews_bandwidths_match_sandwich(eustock, reference, case, kernel):
    automatic = eustock.cov(HAC(kernel, "andrews"))
    for season, bandwidth in enumerate(reference("eustock_pvar1_hac")[f"bw_andrews_{case}"], 1):
        names = in_r_order(season)
        assert_allclose(automatic.loc[names, names], eustock.cov(HAC(kernel, bandwidth)).loc[names, names], rtol=1e-8)


def test_fraser_matches_pcts(shared, reference):
    expected, flow = reference("fraser_par2_least_squares"), pd.read_csv(shared / "reference/fraser.csv")
    fit = PVAR(12, 2, mean="intercept").fit(np.log(flow.query("year >= 1913")["flow"]))
    rows = np.array([77, 77] + [78] * 10)
    assert_allclose(fit.ar[:, :, 0, 0], expected["phi"], rtol=1e-8)
    assert_allclose(fit.intercept[:, 0], expected["intercept"], rtol=1e-8)
    assert_allclose(fit.sigma[:, 0, 0] * (rows - 3) / rows, expected["innovation_variance"], rtol=1e-8)


def test_nord_pool_matches_perarma(shared, reference):
    expected = reference("nordpool_par2")
    fit = PVAR(24, 2).fit(pd.read_csv(shared / "reference/nordpool_volumes.csv")["volume"])
    rows = np.array([40, 40] + [41] * 22)
    assert_allclose(fit.ar[:, :, 0, 0], expected["phi"], rtol=1e-8)
    assert_allclose(np.sqrt(fit.sigma[:, 0, 0] * (rows - 2) / rows), expected["innovation_sd"], rtol=1e-8)


def test_canada_matches_vars(shared, reference):
    expected, series = reference("canada_var2_granger"), ["e", "prod", "rw", "U"]
    fit = PVAR(1, 2, mean="intercept").fit(pd.read_csv(shared / "reference/canada.csv")[series])
    names = np.ravel([[*(f"ar[1,{k},{y},{x}]" for k in (1, 2) for x in series), f"intercept[1,{y}]"] for y in series])
    assert_allclose(fit.params[names], np.ravel(expected["coef"]), rtol=1e-8)
    assert_allclose(fit.table("iid")["std_error"][names], np.ravel(expected["se"]), rtol=1e-8)
    assert_allclose(fit.sigma[0], expected["sigma_u"], rtol=1e-8)

    assert_allclose(fit.granger("e", series[1:], "iid").statistic, expected["granger_wald"], rtol=1e-8)
    assert_allclose(fit.granger("e", series[1:], "hc").statistic, 6 * expected["granger_F_hc0"], rtol=1e-8)
    null = "; ".join(f"ar[1,*,{y},e] = 0" for y in series[1:])
    assert_allclose(fit.wald(null, "iid", distribution="f").pvalue, expected["granger_p"], rtol=1e-8)

    assert_allclose(
        fit.portmanteau(16, "iid", correction=False)["statistic"]["all"], expected["portmanteau_Q"], rtol=1e-8
    )
    # vars has T / (T − h) where Ljung and Box have (T + 2) / (T − h).
    assert_allclose(
        fit.portmanteau(16, "iid")["statistic"]["all"] * 82 / 84, expected["portmanteau_Q_adjusted"], rtol=1e-8
    )
    assert_allclose(fit.irf(8).query("shock == 'e'")["value"], np.ravel(expected["orth_irf_shock_e"]), rtol=1e-8)
    assert_allclose(fit.forecast(4)["mean"], np.ravel(expected["forecast"]), rtol=1e-8)


def test_period_one_is_statsmodels_var():
    ar = [[[[0.5, 0.1, 0], [0.2, 0.3, 0], [0, 0.4, 0.1]], np.diag([-0.3, 0.2, 0.1])]]
    y = PeriodicProcess(ar, [np.eye(3) + 0.4], mean=[3, 0, -1]).simulate(300, seed=1).to_numpy()
    ours, theirs = PVAR(1, 2, mean="intercept").fit(y), VAR(y).fit(2)
    assert_allclose(ours.ar[0], theirs.coefs, rtol=1e-10)
    assert_allclose(ours.sigma[0], theirs.sigma_u, rtol=1e-10)
    assert_allclose(ours.resid.dropna(), theirs.resid, atol=1e-10)
    assert_allclose(ours.loglike, theirs.llf, rtol=1e-10)
    assert_allclose(ours.table("iid")["std_error"]["ar[1,2,y1,y3]"], theirs.stderr[6, 0], rtol=1e-10)
    assert_allclose(ours.granger("y2", "y3", "iid").pvalue, theirs.test_causality(2, 1, kind="wald").pvalue, rtol=1e-8)
    assert_allclose(ours.irf(6)["value"], theirs.irf(6).orth_irfs.ravel(), atol=1e-10)
    assert_allclose(ours.fevd(6)["value"], theirs.fevd(6).decomp.transpose(1, 0, 2).ravel(), atol=1e-10)
    assert_allclose(ours.process.autocovariances(4)[0], theirs.acf(4), rtol=1e-8)
    assert_allclose(
        ours.forecast(5)[["mean", "lower", "upper"]].T, np.reshape(theirs.forecast_interval(y[-2:], 5), (3, -1))
    )
    for criterion, ours_name in (("aic", "aic"), ("bic", "bic"), ("hqic", "hq")):
        table = PVAR(1, ours_name, mean="intercept", max_order=5).select_order(y)
        assert_allclose(table.iloc[0] / 295, VAR(y).select_order(5).ics[criterion], rtol=1e-10)
