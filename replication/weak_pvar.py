"""Boubacar Maïnassara and Ursu (2023): Wald tests in a periodic VAR whose errors are dependent."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from pvarcore import HAC, PVAR, ProductNoise
from replication import stock_indices
from replication.comparison import Array, Comparison, Estimate, Measurement, Table, differs, means, printed, rates
from replication.designs import weak_pvar, worked_example
from replication.montecarlo import replicate
from replication.settings import Settings

CITATION = "Boubacar Maïnassara and Ursu (2023)"
REPLICATIONS = 1000
LEVELS = (1, 5, 10)
SEASONS = range(1, 6)
TESTS = {"standard": "iid", "spectral": "spectral", "Bartlett 21": HAC("bartlett", 21), "hac3": "hac3"}
IN_PAPER = 3  # the first tests
# Model: its noise, and the true value of the tested coefficient.
MODELS = {"I": ("gaussian", 0.0), "II": ("product", 0.0), "III": ("gaussian", 0.05), "IV": ("product", 0.05)}
DESIGNS = {3: list(product(("I", "II"), (1000, 4000))), 5: [("III", 4000), ("IV", 4000)]}
EXAMPLE_CYCLES = 100_000


def pvalues(model: str, cycles: int, generator: np.random.Generator) -> ArrayLike:
    """(test, season): each of `TESTS` and then the sign-flip test, for ar[season,1,y2,y2] = 0."""
    noise, truth = MODELS[model]
    fit = PVAR(5, mean="none").fit(weak_pvar(truth).simulate(cycles, seed=generator, noise=noise))
    names = [f"ar[{season},1,y2,y2]" for season in SEASONS]
    walds = [fit.table(cov)["pvalue"][names].to_numpy() for cov in TESTS.values()]
    return [*walds, [fit.score_test(f"{name} = 0", 199, generator).pvalue for name in names]]


def example_variances(m: int, generator: np.random.Generator) -> ArrayLike:
    """Each season's diagonal of Θ, in the paper's order: by regressor, then by equation."""
    y = worked_example().simulate(EXAMPLE_CYCLES, seed=generator, noise=ProductNoise(m))
    # These scores are martingale differences, so no lag of them is needed.
    errors = PVAR(2, mean="none").fit(y).table("hc" if m else "iid")["std_error"].to_numpy()
    return EXAMPLE_CYCLES * errors.reshape(2, 2, 2).transpose(0, 2, 1).reshape(2, 4) ** 2


def exact_variances(m: int) -> Array:
    """The same in closed form. A squared error and the one k + 1 steps before share m − k factors, each worth 3."""
    process = worked_example()
    ar, sigma = process.ar[:, 0].diagonal(axis1=1, axis2=2), process.sigma.diagonal(axis1=1, axis2=2)
    diagonals = []
    for season in range(2):
        back = np.arange(60)  # far enough for the weights to vanish
        earlier = (season - 1 - back) % 2
        shares = np.vstack([np.ones(2), np.cumprod(ar[earlier[:-1]] ** 2, axis=0)]) * sigma[earlier]
        variance, own = shares.sum(axis=0), 3.0 ** np.maximum(m - back, 0) @ shares
        moments = np.where(np.eye(2), own[:, None], variance[:, None]) * sigma[season]
        diagonals.append((moments / variance[:, None] ** 2).ravel())
    return np.array(diagonals)


def wald_table(number: int, runs: dict[tuple[str, int], Array]) -> Comparison:
    designs, figures = DESIGNS[number], printed("weak-pvar")[f"table_{number}"]
    found = np.stack([runs[design][:, :IN_PAPER] for design in designs], axis=1)
    rejected = np.stack([found <= level / 100 for level in LEVELS], axis=2)
    # One row for each test, since fifteen columns do not fit a page.
    figures = figures.reshape(-1, len(SEASONS))
    return Comparison(
        f"Table {number}: {'size' if number == 3 else 'power'}",
        f"Rejections of ar[season,1,y2,y2] = 0 in %, {len(found):,} replications. Every model has the covariances of "
        "table 2; I and III have Gaussian noise, II and IV the product noise with m = 2.",
        [f"{m}, {c} cycles, {level}%, {t}" for (m, c), level, t in product(designs, LEVELS, list(TESTS)[:IN_PAPER])],
        [f"season {season}" for season in SEASONS],
        figures,
        rates(rejected, figures, REPLICATIONS),
        1,
    )


def corrected_table(runs: dict[tuple[str, int], Array]) -> Measurement:
    figures = printed("weak-pvar")
    theirs = np.vstack([figures["table_3"], figures["table_5"]])[1::3].reshape(len(runs), IN_PAPER, -1).mean(axis=2)
    rows = []
    for ((model, cycles), found), paper in zip(runs.items(), theirs, strict=True):
        ours = 100 * (found <= 0.05).mean(axis=(0, 2))
        both = (f"{a:.1f} / {b:.1f}" for a, b in zip(paper, ours, strict=False))
        rows.append((f"{model}, {'power' if MODELS[model][1] else 'size'}", cycles, *both, *ours[IN_PAPER:]))
    note = "Rejections in % at the 5% level, averaged over the seasons, on the same samples; printed / ours."
    return Measurement("The corrected tests beside the paper's", note, ("model", "cycles", *TESTS, "sign-flip"), rows)


def example_tables(count: int) -> Iterator[Table]:
    draws = [replicate(f"weak-pvar example {m}", partial(example_variances, m), count) for m in range(3)]
    ours, exact = means(np.concatenate(draws, axis=1)), np.vstack([exact_variances(m) for m in range(3)])
    figures = printed("weak-pvar")["example"]
    rows = [f"{noise}, season {season}" for noise, season in product(("independent", "m = 1", "m = 2"), (1, 2))]
    columns = ["Θ₁₁", "Θ₂₂", "Θ₃₃", "Θ₄₄"]
    misprinted = differs(figures, Estimate(exact, 0 * exact), 2) & ~differs(exact, ours, 4)
    yield Comparison(
        "Section 3.3: asymptotic variances",
        f"The mean of {count} estimates from {EXAMPLE_CYCLES:,} cycles each. A cell counts as misprinted when the "
        "closed form below contradicts the print and agrees with ours.",
        rows,
        columns,
        figures,
        ours,
        2,
        {"misprinted": misprinted},
    )
    yield Measurement(
        "Section 3.3 in closed form",
        "From the whole moving-average form of the process, of which the paper's (20) omits terms.",
        ("", *columns),
        [(label, *(f"{value:.4f}" for value in row)) for label, row in zip(rows, exact, strict=True)],
    )


def tables(settings: Settings) -> Iterator[Table]:
    # First, so that an unreadable file is reported before any simulation.
    market = [stock_indices.table_7(*settings.prices)] if settings.prices else []
    count = settings.count(REPLICATIONS)
    runs = {
        (model, cycles): replicate(f"weak-pvar {model} {cycles}", partial(pvalues, model, cycles), count)
        for model, cycles in [*DESIGNS[3], *DESIGNS[5]]
    }
    yield from (wald_table(number, runs) for number in DESIGNS)
    yield corrected_table(runs)
    yield from example_tables(settings.count(100))
    yield from market
