"""Boubacar Maïnassara and Rabehasaina (2020): least squares and Wald tests in an ARMA with observed regimes."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pvarcore import ConvergenceWarning, IdentificationWarning, InferenceError, RegimeARMA, RegimeARMAResult
from replication.comparison import Comparison, Measurement, Table, differs, means, printed, rates
from replication.designs import markov_regimes, regime_arma
from replication.montecarlo import replicate
from replication.settings import Settings

CITATION = "Boubacar Maïnassara and Rabehasaina (2020)"
REPLICATIONS = 1000
LENGTHS = (500, 2000, 10_000)
COEFFICIENTS = (0.9, 0.4, 0.2, 0.1, 0.0, -0.1, -0.2, -0.4, -0.9)
CORRECTED = (0.0, 0.1, 0.2)  # the coefficients at which our own tests run too
# The variances of the paper's noises (38) to (40). Ours are scaled to 1, which changes no estimate and no valid test.
NOISES = {"gaussian": 1.0, "ratio": 0.412755, "square-product": 3.0}
TRUTH = {"ar[1,1]": 0.9, "ar[2,1]": -0.45, "ma[1,1]": 0.1, "ma[2,1]": 0.85}
NULL = "ma[1,1] = 0"
STANDARD, MODIFIED, UNIT_VARIANCE, HAC3, SIGN_FLIP, CONVERGED = range(6)


def fitted(noise: str, rows: int, coefficient: float, generator: np.random.Generator) -> RegimeARMAResult:
    regimes = markov_regimes(generator, rows)
    y = regime_arma(coefficient).simulate(regimes, seed=generator, noise=noise)
    with warnings.catch_warnings():  # such fits stay in the tables, which count those that do not converge
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", IdentificationWarning)
        return RegimeARMA(mean="none").fit(y, regimes)


def outcomes(noise: str, rows: int, coefficient: float, generator: np.random.Generator) -> ArrayLike:
    """The p-values from `STANDARD` to `SIGN_FLIP`, NaN where a test is not run or has no answer, then `CONVERGED`."""
    fit, found = fitted(noise, rows, coefficient, generator), np.full(CONVERGED + 1, np.nan)
    found[CONVERGED] = fit.converged
    with suppress(InferenceError):
        standard = fit.wald(NULL, "iid")
        found[STANDARD], found[MODIFIED] = standard.pvalue, fit.wald(NULL, "spectral").pvalue
        found[UNIT_VARIANCE] = special.chdtrc(1, standard.statistic * fit.sigma2 * NOISES[noise])
        if coefficient in CORRECTED:
            found[HAC3] = fit.wald(NULL, "hac3").pvalue
            # Blocks, because under noise (40) neighbouring scores are correlated.
            found[SIGN_FLIP] = fit.score_test(NULL, 199, generator, block=20).pvalue
    return found


def squared_errors(noise: str, generator: np.random.Generator) -> ArrayLike:
    estimates = fitted(noise, 2000, TRUTH["ma[1,1]"], generator).params[list(TRUTH)].to_numpy()
    return 2000 * (estimates - list(TRUTH.values())) ** 2


def tables(settings: Settings) -> Iterator[Table]:
    count, figures = settings.count(REPLICATIONS), printed("regime-arma")
    designs, theirs = list(product(NOISES, COEFFICIENTS)), figures["table_1"]
    runs = [
        replicate(f"regime-arma {noise} {rows} {value}", partial(outcomes, noise, rows, value), count)
        for (noise, value), rows in product(designs, LENGTHS)
    ]
    found = np.stack(runs, axis=1).reshape(count, len(designs), len(LENGTHS), -1)
    rejected, labels = found <= 0.05, [f"{noise}, {value:g}" for noise, value in designs]
    unit = rates(rejected[..., [UNIT_VARIANCE, MODIFIED]], theirs, REPLICATIONS)
    yield Comparison(
        "Table 1: size and power",
        f"Rejections of {NULL} in % at the 5% level, by noise and true coefficient, {count:,} replications. The "
        f"{(found[..., CONVERGED] == 0).sum():,} of {found[..., CONVERGED].size:,} fits that do not converge are kept, "
        f"and the {np.isnan(found[..., MODIFIED]).sum():,} without a test count as not rejecting. A cell is put down "
        "to σ² left at 1 when that variant, in the next table, agrees with the print.",
        labels,
        [f"n = {rows}, {test}" for rows, test in product(LENGTHS, ("standard", "modified"))],
        theirs,
        rates(rejected[..., [STANDARD, MODIFIED]], theirs, REPLICATIONS),
        1,
        {"σ² left at 1": ~differs(theirs, unit, 1)},
    )
    yield Measurement(
        "The standard test with σ² left at 1",
        "Printed / ours, on the same samples, with the noises at the paper's scale and their variance not estimated.",
        ("", *(f"n = {rows}" for rows in LENGTHS)),
        [
            (label, *(f"{a:.1f} / {b:.1f}" for a, b in zip(paper[::2], ours[::2], strict=True)))
            for label, paper, ours in zip(labels, theirs, unit.value, strict=True)
        ],
    )

    percent, rows = 100 * rejected.mean(axis=0), []
    for noise, value, (column, length) in product(NOISES, CORRECTED, enumerate(LENGTHS)):
        row = designs.index((noise, value))
        ours = percent[row, column, [STANDARD, MODIFIED, HAC3, SIGN_FLIP]]
        rows.append((noise, f"{value:g}", length, theirs[row, 2 * column + 1], *ours))
    yield Measurement(
        "The corrected tests beside the paper's",
        "Rejections in % at the 5% level, on the same samples: size where the coefficient is 0, and otherwise power.",
        ("noise", "coefficient", "n", "modified, printed", "standard", "modified", "hac3", "sign-flip, blocks of 20"),
        rows,
    )

    squares = [replicate(f"regime-arma variances {noise}", partial(squared_errors, noise), count) for noise in NOISES]
    yield Comparison(
        "Figure 4: variances",
        f"The mean of n × the squared estimation error at n = 2,000, {count:,} replications.",
        list(NOISES),
        list(TRUTH),
        figures["figure_4"],
        means(np.stack(squares, axis=1), REPLICATIONS),
        2,
    )
