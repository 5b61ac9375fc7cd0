"""How often the tests with a named covariance reject at 5%: python -m replication.levels [REPLICATIONS]."""

import sys
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from pvarcore import PVAR
from replication.designs import drifting_noise, fourier_pvar, weak_pvar
from replication.montecarlo import print_table, replicate

COVS = ("iid", "hac", "spectral", "hc3", "hac3")
NOISES = {"gaussian": "gaussian", "product": "product", "garch": "garch", "drifting": drifting_noise}


def coefficient_tests(noise: str, cycles: int, truth: float, generator: np.random.Generator) -> ArrayLike:
    """P-values for ar[·,1,y2,y2] = 0 in a random season, and in all five."""
    fit = PVAR(5).fit(weak_pvar(truth).simulate(cycles, seed=generator, noise=NOISES[noise]))
    return [
        [
            *(fit.wald(null, cov).pvalue for cov in COVS),
            *(fit.score_test(null, 199, generator, block=block).pvalue for block in (1, cycles // 25)),
        ]
        for null in (f"ar[{generator.integers(1, 6)},1,y2,y2] = 0", "ar[*,1,y2,y2] = 0")
    ]


def portmanteau_tests(noise: str, cycles: int, order: int, generator: np.random.Generator) -> ArrayLike:
    """The global test at 6 lags, of a model of this order for data of order 1."""
    fit = PVAR(5, order).fit(weak_pvar().simulate(cycles, seed=generator, noise=NOISES[noise]))
    tables = (fit.portmanteau(6, "iid"), fit.portmanteau(6, "weak"), fit.portmanteau(6, "weak", cov="hac"))
    return [table["pvalue"]["all"] for table in tables]


def fourier_portmanteau(
    cycles: int, lags: tuple[int, ...], every_pair: bool, generator: np.random.Generator
) -> ArrayLike:
    fit = PVAR(12, mean="none", harmonics=1).fit(fourier_pvar().simulate(cycles, seed=generator))
    return [fit.portmanteau(count, "iid", every_pair=every_pair)["pvalue"].to_numpy() for count in lags]


def rejections(name: str, experiment: partial[ArrayLike], replications: int) -> np.ndarray:
    return 100 * (replicate(name, experiment, replications) <= 0.05).mean(axis=0)


def main(replications: int) -> None:
    print(f"Rejections in % at the 5% level, {replications} replications.\n")
    header = ("noise", "cycles", *COVS, "sign-flip", "25 blocks")
    cells = list(product(NOISES, (100, 250, 1000)))
    sizes = [rejections(f"size {n} {c}", partial(coefficient_tests, n, c, 0.0), replications) for n, c in cells]
    for column, title in enumerate(("Size, one coefficient", "Size, five coefficients jointly")):
        print(title)
        print_table(header, [(*cell, *size[column]) for cell, size in zip(cells, sizes, strict=True)])

    print("Power, one coefficient of 0.2")
    cells = list(product(("gaussian", "product"), (100, 250, 1000)))
    powers = (rejections(f"power {n} {c}", partial(coefficient_tests, n, c, 0.2), replications) for n, c in cells)
    print_table(header, ((*cell, *power[0]) for cell, power in zip(cells, powers, strict=True)))

    print(f"Global portmanteau, 6 lags, 1000 cycles, {replications // 4} replications")
    cells = list(product(NOISES, (1, 0)))
    rates = (
        rejections(f"portmanteau {n} {p}", partial(portmanteau_tests, n, 1000, p), replications // 4) for n, p in cells
    )
    rows = ((n, "right" if p else "lag missing", *rate) for (n, p), rate in zip(cells, rates, strict=True))
    print_table(("noise", "model", "iid", "weak", "weak, hac"), rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
