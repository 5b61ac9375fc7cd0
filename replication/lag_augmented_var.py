"""Gregoir (2010): choosing the order of a VAR with seasonal unit roots, and testing its coefficients."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pvarcore import LagAugmentedVAR
from replication.comparison import Array, Comparison, Measurement, Table, differs, printed, rates
from replication.designs import seasonal_cointegration
from replication.montecarlo import replicate
from replication.settings import Settings

CITATION = "Gregoir (2010)"
REPLICATIONS = 5000
POWER_REPLICATIONS = 1000  # the paper states no count for its figure
LENGTHS = (500, 250, 100, 50)
TERMS = {"none": (), "constant": ("const",), "sine and cosine": (0.25,), "all": ("const", 0.25)}
NULLS = {"φ₁₂ = 1": "ar[1,y1,y2] = 1", "φ₂₁ = −1": "ar[1,y2,y1] = -1", "both": "ar[1,y1,y2] = 1; ar[1,y2,y1] = -1"}
ALPHAS = (0.6, 0.8, 0.9, 0.95, 1.05, 1.1, 1.2, 1.4)
MAX_ORDER, EXTRA_LAGS = 8, 2
# The last axis of `outcomes`.
LAG_TESTS, ORDER, COEFFICIENT_TESTS = slice(MAX_ORDER - 1), MAX_ORDER - 1, slice(MAX_ORDER, None)
CHI2, F, OTHER_DIVISOR = range(3)


def outcomes(rows: int, terms: str, alpha: float, generator: np.random.Generator) -> ArrayLike:
    """For `CHI2` to `OTHER_DIVISOR`: the p-values from lag 2 up, the selected order, and the p-values of `NULLS`."""
    y = seasonal_cointegration(generator, rows, alpha)
    model = partial(LagAugmentedVAR, extra_lags=EXTRA_LAGS, deterministic=TERMS[terms])
    statistic, df, under_f = model("sequential", max_order=MAX_ORDER).select_order(y).to_numpy()[::-1].T
    under_chi2 = special.chdtrc(df, statistic)
    orders = [int(max(np.flatnonzero(by_lag < 0.05) + 2, default=1)) for by_lag in (under_chi2, under_f)]
    fits = {order: model(order).fit(y) for order in set(orders)}
    papers, ours = (fits[order] for order in orders)
    tests, regressors = [papers.wald(null, distribution="chi2") for null in NULLS.values()], len(papers.coefficients)
    factor = (rows - regressors) / (papers.nobs - regressors)
    return [
        [*under_chi2, orders[CHI2], *(test.pvalue for test in tests)],
        [*under_f, orders[F], *(ours.wald(null).pvalue for null in NULLS.values())],
        [*under_chi2, orders[CHI2], *(special.chdtrc(test.df, factor * test.statistic) for test in tests)],
    ]


def run(rows: int, terms: str, alpha: float, count: int) -> Array:
    return replicate(f"lag-augmented-var {rows} {terms} {alpha}", partial(outcomes, rows, terms, alpha), count)


def both_laws(events: Array) -> list[str]:
    return [f"{chi2:.1f} / {f:.1f}" for chi2, f, _ in 100 * events.mean(axis=0).T]


def tables(settings: Settings) -> Iterator[Table]:
    designs, count = list(product(LENGTHS, TERMS)), settings.count(REPLICATIONS)
    found = np.stack([run(rows, terms, 1.0, count) for rows, terms in designs], axis=1)
    labels, papers = [f"T = {rows}, {terms}" for rows, terms in designs], found[:, :, CHI2]
    orders = range(1, MAX_ORDER + 1)
    contents = (
        ("size of the lag tests", [f"from lag {lag}" for lag in orders[1:]], papers[..., LAG_TESTS] < 0.05),
        ("the selected order", [f"p = {order}" for order in orders], papers[..., ORDER, None] == orders),
        ("size of the coefficient tests", list(NULLS), papers[..., COEFFICIENT_TESTS] < 0.05),
    )
    note = (
        f"In %, {count:,} replications, by length and deterministic terms. Tests are χ² at the 5% level. T counts the "
        "presample, and the residual covariance divides by rows less regressors."
    )
    figures = [100 * printed("lag-augmented-var")[f"table_{number}"] for number in (1, 2, 3)]
    other = rates(found[:, :, OTHER_DIVISOR, COEFFICIENT_TESTS] < 0.05, figures[2], REPLICATIONS)
    for number, ((title, columns, events), theirs) in enumerate(zip(contents, figures, strict=True), 1):
        reasons = {"another divisor": ~differs(theirs, other, 2)} if number == 3 else {}
        ours = rates(events, theirs, REPLICATIONS)
        yield Comparison(f"Table {number}: {title}", note, labels, columns, theirs, ours, 2, reasons)
    yield Measurement(
        "Table 3 with another divisor",
        "Printed / ours, on the same samples, with the residual covariance divided by T less the regressors, although "
        "the first lags leave fewer than T rows. A cell of table 3 is put down to that when it agrees here; "
        f"{differs(figures[2], other, 2).sum()} of these {figures[2].size} do not.",
        ("", *NULLS),
        [
            (label, *(f"{a:.2f} / {b:.2f}" for a, b in zip(paper, variant, strict=True)))
            for label, paper, variant in zip(labels, figures[2], other.value, strict=True)
        ],
    )

    events = np.concatenate(
        [found[..., :1] < 0.05, found[..., ORDER, None] == 1, found[..., COEFFICIENT_TESTS] < 0.05], axis=-1
    )
    yield Measurement(
        "The corrected tests beside the paper's",
        "In %, on the same samples: the paper's χ² / our default F.",
        ("", "size, from lag 2", "right order", *(f"size, {null}" for null in NULLS)),
        [(label, *both_laws(events[:, position])) for position, label in enumerate(labels)],
    )

    count, curves = settings.count(POWER_REPLICATIONS), []
    for rows in LENGTHS:
        runs = {alpha: run(rows, "none", alpha, count) for alpha in ALPHAS}
        runs[1.0] = found[:, designs.index((rows, "none"))]
        points = [both_laws(runs[alpha][..., COEFFICIENT_TESTS] < 0.05) for alpha in sorted(runs)]
        curves += [(rows, *curve) for curve in zip(NULLS, *points, strict=True)]
    yield Measurement(
        "Figure 1: power curves",
        f"Rejections in % at the 5% level, χ² / F, with no deterministic term and the order selected. Each point off "
        f"α = 1 has {count:,} replications, so a standard error of at most {50 / count**0.5:.1f}. The paper gives "
        "curves and no figures, so no cell is compared.",
        ("T", "null", *(f"α = {alpha:g}" for alpha in sorted([*ALPHAS, 1]))),
        curves,
    )
