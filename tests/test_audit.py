"""The audit, reduced: the designs that once broke a verdict, with few samples and the same bounds."""

import numpy as np
import pytest

from audit import __main__ as command
from audit import cells, grid
from audit.models import Design
from audit.noises import NOISES
from audit.outcomes import VERDICTS, Outcome

CASES = {case.label: case for cases in grid.GRID.values() for case in cases}
REDUCED = {
    "PVAR(1), gjr, 100 trading weeks, 5 series": 40,
    "PVAR(2), gaussian, 520 trading weeks, lag 0.7, gaps dropped": 80,
    "PVAR(1), drifting, 1000 trading weeks": 120,
    "PVAR(1), pollution, 20 years of months, 2 series, lag 0.5": 80,
    "PVAR(1), fourier, gjr, 20 years of months, 2 series": 80,
    "PARMA(2), fourier, gaussian, 20 years of months, lag 0.5": 80,
    "regime ARMA(1), threshold, gaussian, 156 weeks, lag 0.7": 60,
    "lag-augmented(2), gaussian, 14 years of quarters, 2 series": 120,
    "PVAR(1) with regressors, pollution, 52 weeks, 2 series, lag 0.6": 80,
    "PVAR(1) with regressors, gaussian, 104 weeks, lag 0.98": 60,
    "pollution, 156 weeks, 1 series, 0.12 omitted": 120,
    "random walk with a trend, gaussian, 20 years of months": 120,
    "lag 0.9, pollution, 60 days of hours, gaps kept": 80,
    "seasonal random walk, gaussian, 30 years of quarters, early errors × 3": 60,
    "seasonal random walk, gaussian, 30 years of quarters, MA -0.5": 40,
}


def measured(case, samples):
    def stack(null, count):
        return np.array([cells.as_array(case, null, np.random.default_rng([null, seed])) for seed in range(count)])

    return cells.cells_of(case, stack(True, samples), stack(False, samples // 4))


@pytest.mark.parametrize("label", REDUCED)
def test_each_verdict_holds_its_level_and_has_power(label):
    found = measured(CASES[label], REDUCED[label])
    assert {cell.verdict: cell.fault for cell in found if cell.fault} == {}
    assert max(cell.power.value for cell in found if cell.power) > 0.4


def test_the_grid_has_every_family_noise_and_calendar():
    assert len(CASES) == sum(map(len, grid.GRID.values()))
    for designs in (grid.MODELS, grid.EFFECTS):
        assert {design.family for design in designs} == {"PVAR", "PARMA", "regime ARMA", "lag-augmented"}
    assert {design.noise for design in grid.MODELS} == {design.noise for design in grid.SERIES} == set(NOISES)
    assert {design.period for design in grid.MODELS} == {4, 5, 7, 12, 24, 365}
    assert {verdict for case in CASES.values() for verdict in case.warns} <= set(VERDICTS)


def test_the_manual_has_a_row_for_every_design_and_none_that_fails():
    page = command.PAGE.read_text(encoding="utf-8")
    rows = {line.split(" | ")[0].removeprefix("| "): line for line in page.splitlines()}
    assert [label for label in CASES if "**" in rows.get(label, "**")] == []


@pytest.mark.parametrize("name", NOISES)
def test_the_noises_are_white_with_unit_variance(name):
    noise = NOISES[name](np.random.default_rng(1), 1_000_000, 2)
    assert np.abs(noise.mean(axis=0)).max() < 0.01
    assert noise.var(axis=0) == pytest.approx(1, abs=0.15)
    assert np.abs(noise[1:].T @ noise[:-1] / len(noise)).max() < 0.03


@pytest.mark.parametrize(
    ("rate", "warned", "warns", "fault"),
    [
        (0.05, False, (), ""),
        (0.15, True, (), "above 7.5%"),
        (0.0, False, (), "below 3%"),
        (0.15, True, ("equal",), ""),
        (0.15, False, ("equal",), "above 7.5% with no warning"),
        (np.nan, False, (), "refused in 100% of the samples"),
    ],
)
def test_a_size_outside_its_bounds_is_a_fault(rate, warned, warns, fault):
    class Coin:
        def null(self, generator):
            return {"equal": Outcome(rate if np.isnan(rate) else generator.random() < rate, warned)}

        alternative = null

    Coin.warns = warns
    assert [cell.fault for cell in measured(Coin(), 2000)] == [fault]


def test_the_command_fails_on_a_fault_and_writes_its_table(monkeypatch, tmp_path, capsys):
    # At order 1 these series are autocorrelated only through their MA term, which a PVAR lacks.
    wrong = Design("PVAR", "gaussian", "week", 100, ma=0.9)
    monkeypatch.setattr(command, "GRID", {"Models": [wrong]})
    monkeypatch.setattr(command, "SAMPLES", 8)
    monkeypatch.setattr(command, "PAGE", tmp_path / "page.md")
    command.PAGE.write_text("\n### Models\n\n| old |\n\nThe rest.\n")
    with pytest.raises(SystemExit, match="portmanteau is above"):
        command.main(["--workers", "1", "--write"])
    assert "size 100.0 ± 0.0" in capsys.readouterr().out
    assert all(part in command.PAGE.read_text() for part in (f"| {wrong.label} |", "**100.0**", "\n\nThe rest."))
    with pytest.raises(SystemExit, match="No design has"):
        command.main(["nothing"])
