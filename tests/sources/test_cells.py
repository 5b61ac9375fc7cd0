"""A row's text is the same however pandas stores strings."""

import numpy as np
import pandas as pd
import pytest

from pvarflow.sources.cells import Cells, join


@pytest.mark.parametrize("storage", ["python", "pyarrow"])
@pytest.mark.parametrize("odd", ["", "µg/m³", "é" * 100])
def test_join(storage, odd):
    lengths = np.random.default_rng(1).integers(0, 20, 39_999)
    dates, values = [str(n) for n in range(40_000)], ["0123456789.123456789"[:n] for n in lengths] + [odd]
    with pd.option_context("mode.string_storage", storage):
        joined = join([Cells.of(dates), Cells.of(values), Cells.repeated("", 40_000)])
        assert joined.dtype == pd.array([""], dtype="str").dtype
    assert list(joined) == [f"{date}, {value}, " for date, value in zip(dates, values, strict=True)]
