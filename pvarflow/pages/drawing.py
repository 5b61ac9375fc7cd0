"""What the charts have in common.

Users' text enters a chart only as data or as a title, which Vega draws as it is, and never as a field or an expression.
"""

from collections.abc import Sequence
from typing import Any

import altair as alt
import pandas as pd

from pvarflow.pages.blocks import Chart

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9"
INK, GREY, PALE = "#22262B", "#8A9099", "#E6E8EB"
MOST_LABELS = 24
_CONFIG: dict[str, Any] = {
    "aria": False,  # its descriptions are expressions, with the axes' titles pasted in
    "padding": {"left": 2, "top": 12, "right": 14, "bottom": 2},
    "font": "Helvetica, Arial, sans-serif",
    "view": {"stroke": None},
    "title": {"anchor": "start", "fontSize": 14, "color": INK, "subtitleColor": "#5B6169", "offset": 10, "limit": 900},
    "axis": {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal", "labelLimit": 260}
    | {"labelColor": "#444", "titleColor": "#444", "gridColor": "#EEF0F2", "domainColor": PALE, "tickColor": PALE},
    "legend": {"labelFontSize": 12, "titleFontWeight": "normal", "labelLimit": 320, "offset": 8},
}


def caption(text: str) -> str:
    """Vega fails on a title that is a property of every JavaScript object, such as "constructor"."""
    return f"{text} " if text.isidentifier() else text


def finish(chart: Chart, title: str, subtitle: str = "", height: int = 300) -> Chart:
    heading = alt.Title(caption(title), subtitle=subtitle or alt.Undefined)
    size = alt.AutoSizeParams(type="fit", contains="padding")
    return chart.properties(title=heading, height=height, autosize=size).configure(**_CONFIG)


def dated(frame: pd.DataFrame) -> Chart:
    """A chart over the column `date`. Stored times are local to their source, so no browser may shift them."""
    label = "utcFormat(datum.value, utchours(datum.value) ? '%d %b %H:%M' : '%Y-%m-%d')"
    axis = alt.Axis(labelExpr=label, tickCount=5, labelOverlap=True, labelSeparation=12, labelFlush=True, grid=False)
    when = frame["date"].dt.strftime("%Y-%m-%d %H:%M").str.removesuffix(" 00:00")
    frame = frame.assign(date=frame["date"].dt.tz_localize("UTC"), when=when)
    return alt.Chart(frame).encode(alt.X("date:T", title=None, scale=alt.Scale(type="utc", padding=8), axis=axis))


def seasons(rows: pd.DataFrame) -> alt.X:
    order = list(rows.sort_values("season_number")["season"].unique())
    axis = alt.Axis(labelAngle=0, values=order[:: -(-len(order) // MOST_LABELS)], labelOverlap=True)
    return alt.X("season:N", title=None, scale=alt.Scale(domain=order), axis=axis)


def named(field: str, rows: pd.DataFrame) -> alt.Y:
    """A row for each name, in the order of `rows`."""
    return alt.Y(f"{field}:N", title=None, scale=alt.Scale(domain=list(rows[field].unique())))


def values(field: str, title: str, **scale: Any) -> alt.Y:
    return alt.Y(f"{field}:Q", title=caption(title), scale=alt.Scale(zero=False, **scale), axis=alt.Axis(tickCount=5))


def colours(field: str, palette: dict[str, str]) -> alt.Color:
    scale = alt.Scale(domain=list(palette), range=list(palette.values()))
    return alt.Color(f"{field}:N", scale=scale, legend=alt.Legend(title=None, orient="bottom"))


def zero(channel: str = "y") -> Chart:
    return alt.Chart(pd.DataFrame({"zero": [0]})).mark_rule(color=GREY, strokeDash=[3, 3]).encode(**{channel: "zero:Q"})


def tips(names: Sequence[str], numbers: Sequence[str]) -> list[alt.Tooltip]:
    return [*(alt.Tooltip(f"{name}:N") for name in names), *(alt.Tooltip(f"{n}:Q", format=",.4~r") for n in numbers)]
