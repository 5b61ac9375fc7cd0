"""The compiled filter behind every forecast. Import this module only where it is used: numba is slow to load."""

import numpy as np

from pvarcore._process.compiled import compiled
from pvarcore._types import Array, Ints


@compiled(error_model="numpy")
def run(
    values: Array,
    group: Ints,
    drift: Array,
    transition: Array,
    shock: Array,
    order: int,
    mean: Array,
    cov: Array,
    errors: Array,
    predicted: Array,
    variances: Array,
    means: Array,
    covs: Array,
) -> None:
    """Fills each row's one-step `errors`, `predicted` values and `variances`, and the last rows' `means` and `covs`.

    `order` is that of a pure autoregression, whose state is known after so many complete rows, and otherwise 0.
    """
    (rows, series), size = values.shape, len(mean)
    ahead, half, gain = np.empty(size), np.empty((size, size)), np.empty(size)
    complete, is_known = 0, False
    for t in range(rows):
        step, noise = transition[group[t]], shock[group[t]]
        for i in range(size):
            ahead[i] = drift[t, i] if i < series else 0.0
            for k in range(size):
                ahead[i] += step[i, k] * mean[k]
        is_complete = True
        for i in range(series):
            is_complete = is_complete and not np.isnan(values[t, i])
        complete = complete + 1 if is_complete else 0
        was_known, is_known = is_known, 0 < order <= complete
        if not (was_known and is_known):
            for i in range(size):
                for j in range(size):
                    half[i, j] = 0.0
                    for k in range(size):
                        half[i, j] += step[i, k] * cov[k, j]
            for i in range(size):
                for j in range(size):
                    cov[i, j] = noise[i, j]
                    for k in range(size):
                        cov[i, j] += half[i, k] * step[j, k]
        for i in range(series):
            predicted[t, i], errors[t, i] = ahead[i], values[t, i] - ahead[i]
            variances[t, i] = noise[i, i] if was_known else cov[i, i]
        for i in range(size):
            mean[i] = values[t - i // series, i % series] if is_known else ahead[i]
        for column in range(series):
            if is_known or np.isnan(values[t, column]):
                continue
            error, variance = values[t, column] - mean[column], cov[column, column]
            for i in range(size):
                gain[i] = cov[i, column]
            for i in range(size):
                mean[i] += gain[i] * error / variance
                for j in range(size):
                    cov[i, j] -= gain[i] * gain[j] / variance
        kept = t - rows + len(means)
        for i in range(size if kept >= 0 or is_known != was_known else 0):
            for j in range(size):
                cov[i, j] = 0.0 if is_known else cov[i, j]
                if kept >= 0:
                    means[kept, i], covs[kept, i, j] = mean[i], cov[i, j]
