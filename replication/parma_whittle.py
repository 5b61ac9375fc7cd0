"""Sarnaglia, Reisen, Bondon, Solci and Ispány (2024): Whittle against exact likelihood in a periodic ARMA."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvarcore import PARMA, ConvergenceWarning, IdentificationWarning, PARMAResult
from replication.comparison import Comparison, Estimate, Measurement, Table, means, printed, root_mean_squares
from replication.designs import parma_model
from replication.montecarlo import replicate
from replication.settings import Settings

CITATION = "Sarnaglia, Reisen, Bondon, Solci and Ispány (2024)"
REPLICATIONS = 1000
MODELS = (1, 2, 3, 4)
CYCLES = (50, 100, 150, 200)
TIMED_CYCLES = (50, 200)
METHODS = ("exact", "whittle")
PARAMETERS = ("φ₁", "θ₁", "σ²₁", "φ₂", "θ₂", "σ²₂")


def fitted(y: pd.DataFrame, method: str) -> PARMAResult:
    with warnings.catch_warnings():  # such fits stay in the tables, which count those that do not converge
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", IdentificationWarning)
        return PARMA(2, mean="none").fit(y, method)


def errors(model: int, cycles: int, generator: np.random.Generator) -> ArrayLike:
    """For each method: the errors in `PARAMETERS`, with the paper's sign for φ, and whether the fit converged."""
    process = parma_model(model)
    y, results = process.simulate(cycles, seed=generator), []
    truth = np.column_stack([-process.ar.ravel(), process.ma.ravel(), process.sigma.ravel()])
    for method in METHODS:
        fit = fitted(y, method)
        results.append([*(np.column_stack([-fit.ar, fit.ma, fit.sigma2]) - truth).ravel(), fit.converged])
    return results


def seconds(cycles: int, generator: np.random.Generator) -> ArrayLike:
    """Each method's processor time on a sample of model 1."""
    y, times = parma_model(1).simulate(cycles, seed=generator), []
    for method in METHODS:
        fitted(y, method)  # keeps compilation out of the time
        started = time.process_time()
        fitted(y, method)
        times.append(time.process_time() - started)
    return times


def timing_tables(count: int) -> Iterator[Table]:
    runs = [replicate(f"parma-whittle time {cycles}", partial(seconds, cycles), count) for cycles in TIMED_CYCLES]
    exact, whittle = np.stack(runs, axis=1).transpose(2, 0, 1)
    ratio = exact.mean(axis=0) / whittle.mean(axis=0)
    error = means((exact - ratio * whittle) / whittle.mean(axis=0)).error
    labels = [f"{cycles} cycles" for cycles in TIMED_CYCLES]
    yield Comparison(
        "Section 4.3: time of exact likelihood over Whittle",
        f"Model 1, the ratio of mean times over {count:,} samples. The paper times its own R programs; here both "
        "methods are compiled recursions inside one optimiser. This table and the next vary from run to run.",
        labels,
        ["ratio"],
        printed("parma-whittle")["timing"],
        Estimate(ratio[:, None], error[:, None]),
        0,
        {"times of another program": True},
    )
    times = 1e3 * np.array([average(method, axis=0) for average in (np.mean, np.median) for method in (exact, whittle)])
    header = ("", *(f"{method}, {average}" for average, method in product(("mean", "median"), METHODS)))
    rows = list(zip(labels, *times, strict=True))
    yield Measurement("Our times", "Processor time of a whole fit, in ms.", header, rows)


def tables(settings: Settings) -> Iterator[Table]:
    count, figures = settings.count(REPLICATIONS), printed("parma-whittle")
    labels, found = [f"{method}, {cycles} cycles" for method, cycles in product(METHODS, CYCLES)], {}
    for model in MODELS:
        runs = [
            replicate(f"parma-whittle {model} {cycles}", partial(errors, model, cycles), count) for cycles in CYCLES
        ]
        found[model] = np.stack(runs, axis=2).reshape(count, len(labels), -1)
    measures = {"bias": means, "RMSE": root_mean_squares}
    for number, (measure, model) in enumerate(product(measures, MODELS), 2):
        draws, converged = found[model][..., :-1], found[model][..., -1]
        yield Comparison(
            f"Table {number}: {measure} in model {model}",
            f"{count:,} replications; φ is −ar. Fits that do not converge are kept: {(converged == 0).sum():,} of "
            f"{converged.size:,}.",
            labels,
            PARAMETERS,
            figures[f"table_{number}"],
            measures[measure](draws, REPLICATIONS),
            3,
        )
    yield from timing_tables(count)
