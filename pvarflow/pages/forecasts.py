"""What a model expects, and how well it has done."""

import pandas as pd

from pvarflow import wording
from pvarflow.pages import estimate_charts, formats, time_charts
from pvarflow.pages.blocks import Blocks, Bullets, Chart, Charts, Choice, Heading, Table, Text
from pvarflow.pages.findings import notes
from pvarflow.pages.outlook import FORECAST, Expected
from pvarflow.pages.results import CHANGES, Results, in_source_unit, records
from pvarflow.store.connection import Row

_RECENT, _FEW = 30, 3
_ENDS = ["mean", "lower", "upper"]
_FORECASTERS = {"model": "this model", "nonperiodic": "without seasons"}
_FORECASTERS |= {"last_value": "last value", "seasonal_mean": "seasonal mean"}


def fan(results: Results, name: str, title: str, *, scaled: bool = False, height: int = 300) -> Chart:
    """In the source's unit, unless it is asked for `scaled` or was stored only so."""
    ahead, past = results.frame("latest_forecasts", name), results.frame("actuals", name)
    past = past[past["date"] < ahead["date"].min()].tail(max(_RECENT, 2 * len(ahead)))
    original = in_source_unit(ahead)
    if scaled or original is None:
        return time_charts.fan(past, ahead, {}, title, results.scaled_unit(name), height)
    limits = {row["name"]: row["threshold"] for row in records(results.frame("latest_exceedances", name))}
    past = past.assign(value=past["original_value"])
    return time_charts.fan(past, original, limits, title, results.unit(name), height)


def forecasts(results: Results) -> Blocks:
    def of_series(name: str) -> Blocks:
        ahead, chances = results.frame("latest_forecasts", name), results.frame("latest_exceedances", name)
        shown = [fan(results, name, f"Forecast of {name}")]
        if len(chances):
            shown.append(time_charts.chances(chances, f"Chance that {name} exceeds a limit"))
        elif results.scale in CHANGES and in_source_unit(ahead) is not None:
            shown.append(fan(results, name, f"Forecast of the change in {name}", scaled=True))
        yield Charts(shown, len(shown))
        table, shares = _table(results, name)
        yield Table(table, percent=shares, file="forecasts", whole=results.frame("latest_forecasts"))
        for note in ahead["note"].dropna().unique():
            yield Text(note)

    names = results.series("latest_forecasts")
    if names:
        yield Choice({"Series": names}, of_series)
    else:
        yield Text(" ".join(["This model has no forecasts.", *notes(results)]), muted=False)
    if len(names) > _FEW:
        first = [row for row in results.rows("latest_forecasts") if row["horizon"] == 1]
        rows = [{"series": row["series"], "date": row["date"], FORECAST: Expected(row, []).value} for row in first]
        yield Heading("The next forecast of each series")
        yield Table(pd.DataFrame(rows))


def _table(results: Results, name: str) -> tuple[pd.DataFrame, list[str]]:
    """A row for each date, and which columns hold chances."""
    ahead = results.frame("latest_forecasts", name).set_index("horizon")
    original = in_source_unit(ahead)
    unit = results.scaled_unit(name) if original is None else results.unit(name)
    table = (ahead if original is None else original)[["series", "date", *_ENDS]]
    table = table.rename(columns={"mean": "mean" if unit == name else f"mean ({unit})"})
    is_change, shares = results.scale in CHANGES, []
    if is_change and original is not None:
        table[results.scaled_unit(name)] = ahead["mean"]
    for row in records(results.frame("latest_forecast_quantiles", name)):
        column = f"{100 * row['probability']:g}% quantile" + " of the change" * is_change
        table.loc[row["horizon"], column] = row["value" if is_change else "original_value"]
    for row in records(results.frame("latest_exceedances", name)):
        shares.append(f"chance above {row['name']} ({row['threshold']:g})")
        table.loc[row["horizon"], shares[-1]] = row["probability"]
    return table.reset_index(drop=True), shares


def track_record(results: Results) -> Blocks:
    """The forecasts that were really published."""

    def of_series(name: str) -> Blocks:
        rows = results.board.track_record(results.study, results.model, name)
        rows, unit = results.readable(rows, name, [*_ENDS, "actual"])
        dates = results.frame("actuals", name)["date"]
        yield Charts([time_charts.record(rows, dates, f"Published forecasts of {name}, and what happened", unit)], 1)
        scores = results.frame("forecast_scores", name)
        if "current" in scores:
            scores = scores[scores["current"]]
        columns = {"horizon": "steps ahead", "forecasts": "forecasts", "rmse": "RMSE"}
        columns |= {"nonperiodic_rmse": "RMSE without seasons", "seasonal_mean_rmse": "RMSE of the seasonal mean"}
        table = scores[[*columns, "coverage"]].rename(columns=columns)
        yield Table(table, "No forecast made with today's settings has come due yet.", ["coverage"])
        yield Text(f"RMSE is the root mean squared error ({results.scaled_unit(name)}).")

    names = results.series("forecast_scores")
    if names:
        yield Choice({"Series": names}, of_series)
    else:
        yield Text("No published forecast has come due yet. `pvarflow backfill` builds a record from past dates.")


def backtest(results: Results) -> Blocks:
    def of_series(name: str, horizon: int) -> Blocks:
        own = scores[(scores["series"] == name) & (scores["horizon"] == horizon)]
        is_change = results.scale in CHANGES
        unit = results.scaled_unit(name) if is_change else results.unit(name)
        by_name = {row["forecaster"]: row for row in records(own)}
        labels = _FORECASTERS | ({"last_value": "no change"} if is_change else {})
        bars = [_bar(by_name[key]) | {"forecaster": label} for key, label in labels.items() if key in by_name]
        shown = [estimate_charts.rivals(pd.DataFrame(bars), "The model beside its rivals", unit)]
        past = results.frame("latest_backtests", name)
        past = past[(past["horizon"] == horizon) & past["actual"].notna()]
        if not is_change and (original := in_source_unit(past)) is not None:
            past = original.assign(actual=past["original_actual"])
        if len(past):
            title = f"Backtest of {name}, {formats.counted(horizon, 'step')} ahead"
            shown.insert(0, time_charts.record(past, results.frame("actuals", name)["date"], title, unit))
        yield Charts(shown)
        risks = records(results.frame("latest_backtest_risks", name))
        yield Bullets([_risk(row) for row in risks if row["horizon"] == horizon])

    scores = results.frame("latest_backtest_scores")
    if scores.empty:
        yield Text(
            "This model has no backtest. To get one, add backtest = { last = N } to its settings, for its last N dates."
        )
        return
    horizons = sorted(map(int, scores["horizon"].unique()))
    yield Choice({"Series": results.series("latest_backtest_scores"), "Steps ahead": horizons}, of_series)


def _bar(score: Row) -> Row:
    label = formats.number(score["rmse"], formats.decimals(score["rmse"]))
    if score["gain"] is not None:
        direction = "better" if score["gain"] > 0 else "worse"
        doubt = "" if wording.survives(score) else ", not significant"
        label += f"  ·  the model is {abs(score['gain']):.1%} {direction}{doubt}"
    return {"rmse": score["rmse"], "label": label}


def _risk(row: Row) -> str:
    if row["kind"] == "limit":
        event = f"exceeded the limit {row['name']}"
    else:
        event = f"fell below its {100 * float(row['name']):g}% quantile"
    return (
        f"{row['series']} {event} on {row['events']:,} of {row['forecasts']:,} dates, "
        f"where the forecasts expected {row['expected']:.1f}."
    )


def accuracy(results: Results) -> Blocks:
    yield from backtest(results)
    yield Heading("Record of the published forecasts")
    yield from track_record(results)
