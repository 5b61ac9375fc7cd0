"""Seasonal means, free or smooth."""

import numpy as np

from pvarcore._data.sample import Sample
from pvarcore._errors import DataError, SpecificationError, check_choice, check_count
from pvarcore._types import Array, Ints


def check_harmonics(period: int, mean: str, harmonics: int | str | None, mean_harmonics: int | None) -> None:
    if isinstance(harmonics, str):
        check_choice("harmonics", harmonics, ("aic", "bic", "hq"))
        harmonics = None
    for name, count in (("harmonics", harmonics), ("mean_harmonics", mean_harmonics)):
        if count is not None and check_count(name, count) > period // 2:
            raise SpecificationError(
                f"A period of {period} has at most {period // 2} harmonics, but {name} is {count}."
            )
    if mean == "fourier" and harmonics is None and mean_harmonics is None:
        raise SpecificationError('mean="fourier" needs a number of harmonics. Set mean_harmonics.')
    if mean != "fourier" and mean_harmonics is not None:
        raise SpecificationError('mean_harmonics only has an effect with mean="fourier". Set that too.')


def fourier_basis(period: int, harmonics: int) -> tuple[Array, list[str]]:
    """(period, terms) values of 1, sin(2πlν/period) and cos(2πlν/period) for seasons ν = 1, 2, …, and their names."""
    columns, names = [np.ones(period)], ["const"]
    for harmonic in range(1, harmonics + 1):
        angle = 2 * np.pi * harmonic * np.arange(1, period + 1) / period
        if 2 * harmonic < period:  # the sine at half the period is zero in every season
            columns.append(np.sin(angle))
            names.append(f"sin{harmonic}")
        columns.append(np.cos(angle))
        names.append(f"cos{harmonic}")
    return np.column_stack(columns), names


def mean_terms(period: int, mean: str, harmonics: int | None) -> int:
    """How many numbers the mean that is subtracted from a series has."""
    if mean == "fourier":
        return fourier_basis(period, harmonics or 0)[0].shape[1]
    return period if mean == "seasonal" else 0


def mean_leverage(sample: Sample, mean: str, harmonics: int | None) -> Array:
    """For each season, the weight of one of its values in the mean that is subtracted from it."""
    if mean not in ("seasonal", "fourier"):
        return np.zeros(sample.period)
    counts = np.maximum(sample.season_sums[0].mean(axis=0), 1)
    if mean == "seasonal":
        return 1 / counts
    return np.full(sample.period, mean_terms(sample.period, mean, harmonics) / counts.sum())


def seasonal_means(sample: Sample, mean: str, harmonics: int | None = None) -> Array:
    """(period, series) means to subtract: each season's own, their least-squares Fourier fit, or zero."""
    if mean not in ("seasonal", "fourier"):
        return np.zeros((sample.period, len(sample.names)))
    counts, totals = sample.season_sums
    if mean == "seasonal" and not counts.all():
        column, season = np.argwhere(counts == 0)[0]
        raise DataError(
            f"Too few {sample.cycle_name}s: {sample.names[column]} has no value in season {sample.seasons[season]}. "
            "Give it a longer span, or check the period."
        )
    means = totals / np.maximum(counts, 1)
    if mean == "fourier":
        basis = fourier_basis(sample.period, harmonics or 0)[0]
        for values, weight in zip(means, np.sqrt(counts), strict=True):
            values[:] = basis @ np.linalg.lstsq(basis * weight[:, None], values * weight)[0]
    return means.T


def means_by(values: Array, season: Ints, period: int) -> Array:
    """(period, series), with NaN for a season that has no value."""
    seen = ~np.isnan(values)
    sums, counts = (
        np.array([np.bincount(season, c, period) for c in part.T]).T for part in (np.where(seen, values, 0), seen)
    )
    return sums / np.where(counts > 0, counts, np.nan)
