"""A row's text is the same however pandas stores strings."""

import pandas as pd
import pytest

from pvarflow.sources.cells import Cells, join


@pytest.mark.parametrize("storage", ["python", "pyarrow"])
@pytest.mark.parametrize("odd", ["", "µg/m³", "é" * 100])
def test_join(storage, odd):
    dates, values = [str(n) for n in range(20_000)], ["1.5"] * 19_999 + [odd]
    with pd.option_context("mode.string_storage", storage):
        joined = join([Cells.of(dates), Cells.of(values)])
        assert joined.dtype == pd.array([""], dtype="str").dtype
    assert list(joined) == [f"{date}, {value}" for date, value in zip(dates, values, strict=True)]
