"""The sign-flip score test: under the null, each unit's contribution to the score is as likely negated."""

import numpy as np

from pvarcore._errors import InferenceError
from pvarcore._types import Array, Seed

_SIGNS_AT_A_TIME = 1 << 20


def sign_flip(contributions: Array, draws: int, block: int, seed: Seed) -> tuple[float, float]:
    """The statistic (Σu)' (Σ u u')⁻¹ (Σu) of (units, restrictions) contributions u, and its Monte Carlo p-value.

    `block` consecutive units share a sign. The middle matrix is the same under every choice of signs.
    """
    sums = np.add.reduceat(contributions, np.arange(0, len(contributions), block))
    sums = sums[sums.any(axis=1)]
    units, size = len(sums), contributions.shape[1]
    basis, singular, _ = np.linalg.svd(sums, full_matrices=False) if units > size else (sums, np.zeros(1), None)
    if not singular[-1] > 1e-8 * singular[0]:
        raise InferenceError(
            f"The {units} signs to flip are too few, or their scores collinear, for {size} restrictions. Test fewer "
            "restrictions at once, or use more data or shorter blocks."
        )
    total = basis.sum(axis=0)
    statistic = float(total @ total)
    generator = np.random.default_rng(seed)
    batch, reached = max(1, _SIGNS_AT_A_TIME // units), 0
    for done in range(0, draws, batch):
        count = min(batch, draws - done)
        bits = np.unpackbits(generator.integers(256, size=(count, (units + 7) // 8), dtype=np.uint8), axis=1)
        flipped = total - 2 * (bits[:, :units].astype(float) @ basis)
        reached += int((np.einsum("ij,ij->i", flipped, flipped) >= statistic * (1 - 1e-10)).sum())
    return statistic, (1 + reached) / (1 + draws)
