"""What `show` and the views claim: adjusted for their family, and marked where they cannot be relied on."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

from pvarcore import PVAR, PeriodicProcess, RegimeARMA, prepare
from pvarflow import wording


def study(place, frame, settings="", model='type = "pvar"', calendar="trading-week"):
    frame = pd.DataFrame(frame).add_prefix("s")
    frame.index = (pd.bdate_range if calendar == "trading-week" else pd.date_range)(
        "2001-01-01", periods=len(frame), name="date", **({"freq": "QS"} if calendar == "quarters" else {})
    )
    place.write("data.csv", frame.to_csv())
    series = "".join(f'series.{name} = {{ file = "data.csv", value = "{name}" }}\n' for name in frame)
    place.configure(
        f'{series}[studies.x]\nseries = {list(frame)}\ncalendar = "{calendar}"\n{settings}\nmodels.m = {{ {model} }}\n'
    )
    place.run()
    return frame


def noise(rows, series=1):
    return np.random.default_rng(1).normal(size=(rows, series))


def test_the_sign_flip_intervals_are_stored_and_shown(place):
    y = noise(1300, 5)
    y[1:, 0] += 0.25 * y[:-1, 1]
    expected = (
        PVAR(5).fit(study(place, y, model='type = "pvar", level = 0.9, seed = 4')).table("sign-flip", 0.9, seed=4)
    )
    columns = ["name", "estimate", "std_error", "pvalue", "lower", "upper", "pvalue_holm"]
    rows = place.sql(f"SELECT {', '.join(columns)} FROM latest_coefficients WHERE cov = 'sign-flip'")
    stored = pd.DataFrame(rows, columns=columns).set_index("name").loc[expected.index]
    assert stored.to_numpy() == pytest.approx(expected[columns[1:]].to_numpy())

    out, survivors = place.command("show", "x").out, list(expected.index[expected["pvalue_holm"] < 0.05])
    assert 0 < len(survivors) < (expected["pvalue"] < 0.05).sum()
    assert f"; {len(survivors)} survive" in out
    assert [line.split()[0] for line in out.splitlines() if line.rstrip().endswith("*")] == survivors
    assert out.count("Rejected:") == 1
    assert 'Rejected: "s1 does not help to predict s0"' in out

    pvalues, adjusted = np.transpose(place.sql("SELECT pvalue, pvalue_holm FROM latest_coefficients WHERE cov = 'hac'"))
    assert adjusted == pytest.approx(multipletests(pvalues, method="holm")[1])

    wald = dict(place.sql("SELECT method, note FROM latest_tests WHERE test = 'equal_seasons'"))
    assert ["Unreliable" in wald[method] for method in ("hac", "spectral", "sign-flip")] == [True, True, False]
    assert next(line for line in out.splitlines() if line.startswith("equal_seasons")).count("!") == 2
    assert wording.MARK in out
    assert place.sql("FROM notes") == []


@pytest.mark.parametrize(
    ("pvalue", "adjusted", "note", "sentence"),
    [
        (0.01, 0.2, "", 'Not rejected: "h", sign-flip p = 0.200 adjusted (0.010 alone).'),
        (0.01, 0.01, "", 'Rejected: "h", sign-flip p = 0.010.'),
        (0.01, 0.01, "A test. Unreliable: Why.", 'Cannot tell: "h", sign-flip p = 0.010.'),
    ],
)
def test_a_verdict_follows_the_adjusted_p_value(pvalue, adjusted, note, sentence):
    row = {"test": "t", "season": "all", "method": "sign-flip", "hypothesis": "h", "note": note}
    assert wording.verdict(row | {"pvalue": pvalue, "pvalue_holm": adjusted}) == sentence


def test_the_description_is_adjusted_for_all_its_tests():
    pvalues = {("a", "mean"): 0.012, ("a", "variance"): 0.03, ("b", "mean"): 0.016, ("b", "variance"): 0.04}
    rows = [
        {"series": series, "test": f"periodic_{test}", "method": "sign-flip", "pvalue": pvalue, "note": ""}
        for (series, test), pvalue in pvalues.items()
    ]
    assert list(wording.description(rows, [])) == ["Periodic at 5%: a: mean; b: mean."]


def test_random_walks_are_not_called_stationary_or_causal(place):
    steps = noise(1000, 2)
    steps[1:, 0] += 0.5 * steps[:-1, 1]
    study(place, steps.cumsum(axis=0), model='type = "pvar", order = "bic", max_order = 2, common_order = true')
    out = place.command("show", "x").out
    assert place.sql("SELECT stationary, spectral_radius < 1 FROM latest_fits") == [(None, True)]
    for part in (
        "A unit root cannot be ruled out",
        "at the limit max_order = 2",
        'Cannot tell: "s1',
        "Caution: Series",
    ):
        assert part in out


def test_undecided_roots_are_shown_as_such(place):
    errors = noise(61, 4)
    study(place, (errors[1:] - 0.5 * errors[:-1]).cumsum(axis=0).ravel(), calendar="quarters")
    assert "cannot tell at frequency" in place.command("show", "x").out


@pytest.mark.parametrize("incomplete", ["drop", "join"])
def test_removed_weeks_are_gaps_unless_joined_by_name(place, incomplete):
    y = PeriodicProcess([0.7], [1.0]).simulate(2600, seed=1).to_numpy(copy=True)
    y[np.random.default_rng(1).random(len(y)) < 0.03] = np.nan
    values = prepare(study(place, y, f'incomplete = "{incomplete}"'), "trading-week").values
    expected = PVAR(5).fit(values.to_numpy() if incomplete == "join" else values)
    monday = place.one("SELECT estimate FROM latest_coefficients WHERE season = 'Mon' AND cov = 'iid'")
    assert (monday, place.one("SELECT nobs FROM latest_fits")) == (pytest.approx(expected.ar[0].item()), expected.nobs)
    assert place.one("SELECT count(*) FROM notes WHERE message LIKE '%joined across%'") == (incomplete == "join")


@pytest.mark.parametrize("mean", ["", ', mean = "regime"'])
def test_regimes_from_the_series_own_past(place, mean):
    y = PeriodicProcess([0.7], [1.0]).simulate(2000, seed=1).to_numpy()
    regimes = 'regimes = { series = "s0", lag = 1, thresholds = [0] }'
    study(place, y, 'incomplete = "keep"', f'type = "regime-arma", ma = 0, {regimes}{mean}', "week")
    stored = dict(place.sql("SELECT name, estimate FROM latest_coefficients WHERE cov = 'sign-flip'"))
    expected = RegimeARMA(1, 0, "regime" if mean else "auto").fit(y[1:], np.where(y[:-1, 0] < 0, "low", "high"))
    assert stored == pytest.approx(expected.params.to_dict(), abs=0.01)
    assert (min(stored.values()) > 0.6) == (not mean)
    assert ('mean="regime" is unsafe' in place.command("show", "x").out) == bool(mean)
