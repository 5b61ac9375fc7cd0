"""The short cuts for many series give what the general code gives, and form no matrix of all the coefficients."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from pvarcore import HAC, PVAR, InferenceError, Spectral, Subspace

pytestmark = pytest.mark.filterwarnings("ignore::pvarcore.InferenceWarning")


def panel(rows, series, *, gaps=False, drift=False):
    generator = np.random.default_rng(rows + series)
    y = (generator.normal(size=(rows, series)) + generator.normal(size=(rows, 1))) * np.arange(1, series + 1)
    for t in range(1, rows):
        y[t] += (0.7 * np.sin(t / 60) if drift else 0.1) * y[t - 1]
        y[t, 1:] += 0.3 * y[t - 1, 0]
    if gaps:
        y[generator.random(y.shape) < 0.01] = np.nan
    return y


DESIGNS = {
    "one series": (PVAR(4, 2), panel(600, 1)),
    "five series": (PVAR(2), panel(1500, 5)),
    "mixed orders and gaps": (PVAR(3, [1, 3, 2], "intercept"), panel(900, 3, gaps=True)),
    "a season without lags": (PVAR(3, [0, 2, 1]), panel(600, 2)),
    "few cycles": (PVAR(5, 2), panel(62, 2)),
    "drift": (PVAR(3), panel(1500, 3, drift=True)),
    "no seasons": (PVAR(1, 2), panel(400, 3)),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("sign-flip", {"draws": 199, "seed": 3}),
        ("sign-flip", {"draws": 99, "block": 4}),
        ("iid", {"distribution": "f"}),
        ("hac3", {}),
        ("spectral", {}),
        (HAC(bandwidth="andrews", prewhiten=True), {}),
    ],
)
def test_a_family_in_one_pass_equals_the_single_tests(design, method, options):
    model, y = DESIGNS[design]
    fit = model.fit(y)
    family = fit.tests(method=method, **options)
    for question, row in zip(fit._questions(), family.itertuples(), strict=True):
        assert question.hypothesis in fit._patterns
        text = question.hypothesis + ";"  # which has no short cut
        if np.isnan(row.pvalue):
            with pytest.raises(InferenceError) as refusal:
                fit.score_test(text, **options) if method == "sign-flip" else fit.wald(text, method, **options)
            assert row.note.split(" under ")[0] == str(refusal.value).split(" under ")[0]
            continue
        if method == "sign-flip":
            draws = int(row.note.split(", ")[1].split()[0])  # a small p-value in a large family gets more
            single = fit.score_test(text, **options | {"draws": draws})
        else:
            single = fit.wald(text, method, **options)
        assert (row.statistic, row.df, row.pvalue) == pytest.approx((single.statistic, single.df, single.pvalue))
        assert row.note.startswith(single.method)
        assert single.caution in row.note


def test_a_generator_gives_each_test_of_a_family_its_own_signs():
    fit, generator = PVAR(2).fit(panel(300, 2)), np.random.default_rng(1)
    singles = [fit.score_test(question.hypothesis, seed=generator).pvalue for question in fit._questions()]
    assert fit.tests(seed=np.random.default_rng(1))["pvalue"].tolist() == singles


@pytest.mark.parametrize(("order", "series", "drift"), [(2, 6, False), (1, 3, True)])
def test_free_coefficients_give_what_a_subspace_without_restrictions_gives(order, series, drift):
    y = panel(1500, series, gaps=True, drift=drift)
    free = PVAR(2, order).fit(y)
    general = PVAR(2, order, restrictions=Subspace(np.eye(len(free.params)))).fit(y)
    calls = [
        lambda fit: fit.table("hac"),
        lambda fit: fit.cov("iid"),
        lambda fit: fit.residual_acf(3),
        lambda fit: fit.residual_acf(3, "iid"),
        lambda fit: fit.residual_acf(2, cov=HAC(bandwidth="andrews")),
        lambda fit: fit.portmanteau(4),
        lambda fit: fit.portmanteau(45, draws=99),  # with six series, the products far outnumber the rows
        lambda fit: fit.portmanteau(4, "iid"),
        lambda fit: fit.portmanteau(12, "weak"),
        lambda fit: fit.portmanteau(22, "weak"),
        lambda fit: fit.portmanteau(3, cov=Spectral(1)),
    ]
    for call in calls:
        pd.testing.assert_frame_equal(call(free), call(general), rtol=1e-6)
    assert free.stability_test().pvalue == pytest.approx(general.stability_test().pvalue)
    assert free.stability_test().method == general.stability_test().method


def test_the_table_agrees_with_the_general_score_test():
    fit = PVAR(2, 2).fit(panel(600, 6, gaps=True))
    table = fit.table("sign-flip")
    for name in table.index[::13]:
        assert table.loc[name, "pvalue"] == pytest.approx(fit.score_test(f"{name} = 0").pvalue)


def test_no_matrix_of_all_the_coefficients_is_formed():
    fit = PVAR(40).fit(np.random.default_rng(1).normal(size=(2400, 12)))
    tracemalloc.start()
    try:
        for cov in ("iid", "hac", "spectral", "sign-flip"):
            fit.table(cov, draws=99)
            fit.equal_seasons() if cov == "sign-flip" else fit.tests(method=cov)
        for noise in ("iid", "weak", "sign-flip"):
            fit.portmanteau(2, noise, draws=99)
            fit.residual_acf(2, noise)
        fit.stability_test()
        fit.arch_test()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(fit.params) ** 2 / 2


@pytest.mark.parametrize("order", [1, 2])
def test_a_wide_tied_model_is_not_refitted_for_each_pair_and_gives_nearly_the_same(order, monkeypatch):
    y = panel(2000, 11)
    nulls = {f"{a} {b}": f"ar[*,*,y{a},y{b}] = 0" for a, b in [(2, 1), (1, 2), (3, 4), (5, 9), (11, 7), (6, 8)]}
    fit = PVAR(3, order, harmonics=0, trend=True).fit(y)
    with monkeypatch.context() as patch:
        patch.setattr(type(fit), "_fit_under", None)
        linearised = fit.tests(nulls)
    monkeypatch.setattr(type(fit), "_is_wide", False)
    refitted = PVAR(3, order, harmonics=0, trend=True).fit(y).tests(nulls)
    assert linearised["pvalue"][0] == 0.001
    assert linearised["pvalue"].to_numpy() == pytest.approx(refitted["pvalue"], abs=0.02)
