"""Duchesne and Lafaye de Micheaux (2013): the level of portmanteau tests in a periodic VAR with Fourier terms."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from replication.comparison import Array, Comparison, Measurement, Table, printed, rates
from replication.levels import fourier_portmanteau
from replication.montecarlo import replicate
from replication.settings import Settings

CITATION = "Duchesne and Lafaye de Micheaux (2013)"
REPLICATIONS = 10_000
EVERY_PAIR_REPLICATIONS = 2000
CYCLES = (200, 400)
LAGS = (1, 2, 3, 6, 8, 10)
LEVELS = (5, 10)
PERIOD = 12


def rejections(count: int, *, every_pair: bool) -> Array:
    """(replication, cycles, lags, level, season), with the global test as the last season.

    Both forms of the statistic have the same seeds, and so the same samples.
    """
    runs = [
        replicate(f"portmanteau {cycles}", partial(fourier_portmanteau, cycles, LAGS, every_pair), count)
        for cycles in CYCLES
    ]
    return np.stack([np.stack(runs, axis=1) <= level / 100 for level in LEVELS], axis=3)


def tables(settings: Settings) -> Iterator[Table]:
    percent = {name: 100 * counts / REPLICATIONS for name, counts in printed("parsimonious-pvar-portmanteau").items()}
    found = rejections(settings.count(REPLICATIONS), every_pair=False)
    note = f"Rejections in %, {len(found):,} replications, with the statistic as printed (`every_pair=False`)."

    seasonal = percent["table_1"].reshape(-1, PERIOD, len(LEVELS)).transpose(0, 2, 1).reshape(-1, PERIOD)
    yield Comparison(
        "Table 1: each season's test",
        note,
        [f"{cycles} cycles, M = {lags}, {level}%" for cycles, lags, level in product(CYCLES, LAGS, LEVELS)],
        [f"season {season + 1}" for season in range(PERIOD)],
        seasonal,
        rates(found[..., :PERIOD], seasonal, REPLICATIONS),
        2,
    )
    overall = percent["table_2"]
    ours = rates(found[..., PERIOD].transpose(0, 2, 1, 3), overall, REPLICATIONS)
    columns = [f"{cycles} cycles, {level}%" for cycles, level in product(CYCLES, LEVELS)]
    yield Comparison("Table 2: the global test", note, [f"M = {lags}" for lags in LAGS], columns, overall, ours, 2)

    corrected = rejections(settings.count(EVERY_PAIR_REPLICATIONS), every_pair=True)
    rows = []
    for position, cycles in enumerate(CYCLES):
        rows += [
            (cycles, "printed", *overall[:, 2 * position]),
            (cycles, "printed formula, ours", *ours.value[:, 2 * position]),
            (cycles, "every pair", *100 * corrected[:, position, :, 0, PERIOD].mean(axis=0)),
        ]
    yield Measurement(
        "The corrected test beside the paper's",
        f"The global test's rejections in % at the 5% level. Our default uses every pair of residuals; its rows have "
        f"{len(corrected):,} replications.",
        ("cycles", "statistic", *(f"M = {lags}" for lags in LAGS)),
        rows,
    )
