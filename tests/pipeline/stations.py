"""A workspace in which one block is a study for each station."""

import pandas as pd

from tests.pipeline.conftest import prices

STUDY = """
[studies.site]
series = "x"
calendar = "trading-week"
transform = "log-return"
describe = false
models.m = { type = "pvar", draws = 19, hypotheses = { none = "ar[*,*,x,x] = 0" } }
"""


def stations(place, count, each="file"):
    frame = pd.DataFrame({f"s{n}": prices(n) for n in range(count)}).rename_axis("Date")
    for name in frame:
        place.write(f"{name}.csv", frame[name])
    place.write("wide.csv", frame.to_csv())
    place.write("long.csv", frame.melt(var_name="Site", value_name="Close", ignore_index=False).to_csv())
    source = {
        "file": 'file = "s*.csv", each = "file"',
        "column": 'file = "wide.csv", each = "column"',
        "where": 'file = "long.csv", each = { where = "Site" }',
    }
    place.configure(f"series.x = {{ {source[each]} }}\n{STUDY}")
    return place
