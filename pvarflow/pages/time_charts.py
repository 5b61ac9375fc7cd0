"""Charts over dates and steps."""

from collections.abc import Mapping

import altair as alt
import numpy as np
import pandas as pd

from pvarflow.pages.blocks import Chart
from pvarflow.pages.drawing import BLUE, INK, ORANGE, VERMILION, colours, dated, finish, tips, values, zero

_MOST_POINTS, _MOST_DOTS = 2000, 40
_ENDS = ["mean", "lower", "upper"]


def series(rows: pd.DataFrame, dropped: pd.DataFrame, title: str, unit: str) -> Chart:
    rows = rows[["date", "value"]].dropna().reset_index(drop=True)
    if len(rows) > _MOST_POINTS:  # each stretch keeps its extremes, so the line looks the same
        stretches = rows.groupby(rows.index * (_MOST_POINTS // 2) // len(rows))["value"]
        rows = rows.loc[np.union1d(stretches.idxmin(), stretches.idxmax())]
    chart = dated(rows).mark_line(color=BLUE, strokeWidth=0.8 if len(rows) > 300 else 1.5).encode(values("value", unit))
    if len(dropped):
        marks = dated(dropped[["reason"]].assign(date=dropped["cycle_start"])).mark_rule(color=ORANGE, strokeWidth=1.5)
        chart += marks.encode(y=alt.value("height"), y2=alt.value(alt.expr("height - 8")), tooltip="reason:N")
    return finish(chart, title, "Orange marks are removed cycles" if len(dropped) else "", 260)


def fan(
    past: pd.DataFrame, ahead: pd.DataFrame, limits: Mapping[str, float], title: str, unit: str, height: int = 300
) -> Chart:
    """`past` has a date and a value, and `ahead` the forecasts that follow it."""
    past, last = past[["date", "value"]], past.tail(1)
    origin = last[["date"]].assign(**dict.fromkeys(_ENDS, last["value"]))
    joined = dated(pd.concat([origin, ahead[["date", *_ENDS]]]))
    chart = joined.mark_area(color=BLUE, opacity=0.18).encode(values("lower", unit), y2="upper:Q")
    chart += joined.mark_line(color=BLUE, strokeDash=[4, 3]).encode(y="mean:Q")
    chart += dated(past).mark_line(color=INK, strokeWidth=1.5).encode(y="value:Q")
    dots = dated(ahead[["date", *_ENDS]]).mark_circle(color=BLUE, opacity=1, size=28)
    chart += dots.encode(y="mean:Q", tooltip=tips(["when"], _ENDS))
    if limits:
        lines = alt.Chart(pd.DataFrame({"name": limits.keys(), "limit": limits.values()})).encode(y="limit:Q")
        chart += lines.mark_rule(color=VERMILION, strokeDash=[6, 3])
        chart += lines.mark_text(color=VERMILION, align="left", dx=3, dy=-7).encode(x=alt.value(0), text="name:N")
    subtitle = f"Recent values, then the forecast and its {ahead['level'].iloc[0]:.0%} interval"
    return finish(chart, title, subtitle, height)


def chances(rows: pd.DataFrame, title: str) -> Chart:
    y = alt.Y("probability:Q", title="chance", scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%", tickCount=5))
    lines = dated(rows[["date", "name", "probability"]]).mark_line(point=True)
    palette = dict(zip(rows["name"].unique(), [VERMILION, ORANGE, BLUE, INK] * len(rows), strict=False))
    tooltip = ["when:N", "name:N", alt.Tooltip("probability:Q", format=".1%")]
    return finish(lines.encode(y, colours("name", palette), tooltip=tooltip), title)


def _banded(rows: pd.DataFrame, line: str, y: alt.Y) -> Chart:
    """A line in its band, broken wherever the column `stretch` changes. A date that stands alone gets a bar."""
    base = dated(rows[["date", line, "lower", "upper", "stretch"]]).encode(detail="stretch:N")
    chart = base.mark_area(color=BLUE, opacity=0.18).encode(y, y2="upper:Q")
    alone = rows[~rows["stretch"].duplicated(keep=False)]
    if len(alone):
        bars = dated(alone[["date", "lower", "upper"]]).mark_rule(color=BLUE, opacity=0.3, strokeWidth=5)
        chart += bars.encode(y, y2="upper:Q")
    return chart + base.mark_line(color=BLUE, strokeWidth=1.5).encode(y=f"{line}:Q")


def record(rows: pd.DataFrame, dates: "pd.Series[pd.Timestamp]", title: str, unit: str) -> Chart:
    """Past forecasts and the `actual` values. The band stops at any of the observed `dates` that had no forecast."""
    rows = rows.dropna(subset="actual").sort_values("date")
    place = pd.Series(dates.searchsorted(rows["date"]), rows.index)
    inside = rows["actual"].between(rows["lower"], rows["upper"])
    palette = {"value inside the interval": INK, "outside": VERMILION}
    rows = rows.assign(stretch=(place.diff() > 1).cumsum(), outcome=np.where(inside, *palette))
    inner = 36 if len(rows) <= _MOST_DOTS else 12
    dots = dated(rows[["date", "actual", "outcome", *_ENDS]]).mark_point(filled=True, opacity=0.9)
    dots = dots.encode(
        colours("outcome", palette),
        alt.Shape("outcome:N", scale=alt.Scale(domain=list(palette), range=["circle", "diamond"])),
        size=alt.when(alt.datum.outcome == "outside").then(alt.value(60)).otherwise(alt.value(inner)),
        y="actual:Q",
        tooltip=tips(["when"], ["actual", *_ENDS]),
    )
    subtitle = f"{inside.sum():,} of {len(rows):,} values fell inside the {rows['level'].iloc[-1]:.0%} interval"
    return finish(_banded(rows, "mean", values("lower", unit)) + dots, title, subtitle, 320)


def history(rows: pd.DataFrame, title: str, extent: tuple[float, float]) -> Chart:
    """One coefficient over the refits. A pause far longer than those around it breaks the line."""
    rows = rows.sort_values("date")
    steps = rows["date"].diff().dt.total_seconds()
    rows = rows.assign(stretch=(steps > 5 * steps.rolling(7, center=True, min_periods=1).median()).cumsum())
    dots = dated(rows[["date", "estimate", "lower", "upper"]]).mark_circle(color=BLUE, opacity=1)
    size = alt.value(24 if len(rows) <= _MOST_DOTS else 5)
    dots = dots.encode(y="estimate:Q", size=size, tooltip=tips(["when"], ["estimate", "lower", "upper"]))
    band = _banded(rows, "estimate", values("lower", "coefficient", domain=list(extent), nice=True))
    return finish(band + dots + zero(), title, height=250)


def response(rows: pd.DataFrame, title: str, unit: str) -> Chart:
    x = alt.X("horizon:Q", title="steps after the shock", axis=alt.Axis(tickMinStep=1, format="d", grid=False))
    base = alt.Chart(rows[["horizon", "value", "lower", "upper"]]).encode(x)
    band = base.mark_area(color=BLUE, opacity=0.18).encode(values("lower", unit), y2="upper:Q")
    line = base.mark_line(color=BLUE, point={"color": BLUE})
    line = line.encode(y="value:Q", tooltip=tips(["horizon"], ["value", "lower", "upper"]))
    return finish(band + line + zero(), title, height=270)
