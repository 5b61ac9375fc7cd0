"""The replication's rule for differing cells, and a small run of each paper against its print."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from replication import __main__ as command
from replication import lag_augmented_var, parma_whittle, regime_arma, stock_indices, weak_pvar
from replication.comparison import Comparison, differs, means, printed, rates, root_mean_squares
from replication.pages import page
from replication.settings import Settings


def draws(experiment, *design, count):
    return np.array([experiment(*design, np.random.default_rng(seed)) for seed in range(count)], dtype=float)


def test_cells_that_differ_are_marked_counted_and_explained():
    figures = np.array([[5.0, 8.0, 9.0, 50.0, np.nan]])
    ours = rates(np.tile(np.arange(1000)[:, None] < 50, 5), figures, 1000)
    assert ours.error[0, 0] == pytest.approx(100 * np.sqrt(2 * 0.05 * 0.95 / 1000))
    table = Comparison("Sizes", "", ["row"], list("abcde"), figures, ours, 1, {"misprinted": figures != 9})
    assert table.verdicts.tolist() == [["", "", "unexplained", "misprinted", ""]]
    text = page("A paper", "a command", [table])
    assert "| All | 4 | 2 | 1 unexplained; 1 misprinted |" in text
    assert "| 8.0 / 5.0 ± 1.1 | **9.0 / 5.0 ± 1.1** |" in text


def test_the_worked_example_in_closed_form():
    exact = [[5.1383, 1.3774, 2.6748, 37.1500], [5.0035, 0.3006, 0.3701, 1.5795]]
    assert_allclose(weak_pvar.exact_variances(2), exact, atol=5e-5)


def test_only_the_standard_wald_test_fails_under_weak_noise():
    figures = printed("weak-pvar")["table_3"][7].reshape(3, 5)  # model II, 1,000 cycles, 5%
    ours = rates(draws(weak_pvar.pvalues, "II", 1000, count=100)[:, :3] <= 0.05, figures, 1000)
    expected = figures.mean(axis=1)  # over five seasons, so of 500 tests here and 5,000 in the print
    errors = np.sqrt(expected * (100 - expected) * (1 / 500 + 1 / 5000))
    assert (np.abs(ours.value.mean(axis=1) - expected) < 3 * errors).all()
    assert (3 * errors < expected).all()  # a test that never rejects would fail


def test_the_lag_tests_over_reject_in_short_samples_as_printed():
    figures = 100 * printed("lag-augmented-var")["table_1"][12]  # T = 50, no deterministic term
    found = draws(lag_augmented_var.outcomes, 50, "none", 1.0, count=300)[:, lag_augmented_var.CHI2]
    ours = rates(found[:, lag_augmented_var.LAG_TESTS] < 0.05, figures, 5000)
    assert not differs(figures, ours, 2).any()
    assert differs(figures, rates(np.zeros((300, len(figures))), figures, 5000), 2).any()  # as if it never rejected


def test_the_regime_variances_are_the_printed_ones():
    ours = means(draws(regime_arma.squared_errors, "gaussian", count=100), 1000)
    assert not differs(printed("regime-arma")["figure_4"][0], ours, 2).any()


def test_whittles_bias_near_the_unit_circle_is_the_printed_one():
    figures, found = printed("parma-whittle"), draws(parma_whittle.errors, 4, 100, count=100)[:, 1, :-1]
    assert not differs(figures["table_5"][5], means(found, 1000), 3).any()
    assert differs(figures["table_5"][1], means(found, 1000), 3).any()  # and is not that of exact likelihood
    assert_allclose(root_mean_squares(found, 1000).value, figures["table_9"][5], rtol=0.35)


def test_table_7_is_near_the_print(shared):
    table = stock_indices.table_7(*(shared / f"data/exports/yahoo_old_{t}_1990_2022.csv" for t in ("FCHI", "GDAXI")))
    assert_allclose(table.ours.value[:, 0], table.printed[:, 0], atol=0.025)
    assert_allclose(table.ours.value[:, [1, -1]], table.printed[:, [1, -1]], rtol=0.05)


def test_the_command_writes_a_page(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(command, "PAGES", tmp_path)
    command.main(["parsimonious-pvar-portmanteau", "--at-most", "2", "--workers", "1", "--write"])
    assert "| parsimonious-pvar-portmanteau | 308 |" in capsys.readouterr().out
    text = (tmp_path / "parsimonious-pvar-portmanteau.md").read_text(encoding="utf-8")
    assert "--at-most 2 --write" in text
    assert "| M = 10 | 2.05 / " in text


def test_replication_counts():
    assert [s.count(1000) for s in (Settings(), Settings(quick=True), Settings(at_most=300))] == [1000, 40, 300]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["weak"], "choose from weak-pvar"),
        (["--workers", "0"], "at least 1"),
        (["weak-pvar", "--prices", "absent.csv", "absent.csv"], "absent.csv must be a CSV file"),
    ],
)
def test_mistakes_are_explained(arguments, message, capsys):
    with pytest.raises(SystemExit) as stopped:
        command.main(arguments)
    assert message in f"{stopped.value} {capsys.readouterr().err}"
