"""The report: one HTML file with no script, whose charts are pictures inside it."""

import base64
import datetime as dt
import re
import shlex
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from html import escape

import altair as alt
import vl_convert

from pvarflow import __version__
from pvarflow._errors import UsageError
from pvarflow.pages import estimates, findings, forecasts, markup, method, outlook, quality, stations, status
from pvarflow.pages.blocks import Block, Blocks, Chart, Charts, Choice, Facts, Heading, Table, Text
from pvarflow.pages.results import Results, by_study, records
from pvarflow.store.board import Board
from pvarflow.store.connection import Row

_WIDTH, _MOST_OPTIONS, _MOST_MEMBERS, _MOST_ALERTS = 1120, 3, 3, 10
_MOST_ROWS, _MOST_FORECASTS = 12, 60
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


def report(board: Board, name: str | None) -> str:
    """Of one study, of the studies of one `each` block, or of all."""
    studies = _chosen(by_study(board), name)
    title = f"{name} in {board.workspace.root.name}" if name else board.workspace.root.name
    sections = list(_sections(board, studies, whole=name is None))
    contents = "".join(markup.link(heading, f"#part-{at}") for at, (heading, _) in enumerate(sections))
    written = f"Written by pvarflow {__version__} on {dt.datetime.now(dt.UTC):%Y-%m-%d at %H:%M} UTC."
    body = [markup.tag("h1", title), markup.prose(Text(written)), f"<nav>{contents}</nav>"]
    for at, (heading, parts) in enumerate(sections):
        body += [f'<h2 id="part-{at}">{escape(heading)}</h2>', *parts]
    head = [
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        markup.tag("title", f"{title}: pvarflow report"),
        f"<style>{markup.style('blocks')}{markup.style('report')}</style>",
    ]
    lines = ['<!doctype html><html lang="en"><head>', *head, "</head><body><main>", *body, "</main></body></html>\n"]
    return "\n".join(lines)


def _chosen(studies: dict[str, list[Row]], name: str | None) -> dict[str, list[Row]]:
    if name is None:
        return studies
    blocks = stations.blocks_of(studies)
    if name not in studies and name not in blocks:
        known = [*blocks, *studies]
        nearest = ", ".join(get_close_matches(name, known, n=1) or known[:12])
        raise UsageError(f"The last run had no study {name!r}. Try {nearest or 'pvarflow run'}.")
    return {study: studies[study] for study in blocks.get(name, [name])}


def _sections(board: Board, studies: dict[str, list[Row]], *, whole: bool) -> Iterator[tuple[str, Iterable[str]]]:
    health = status.health(board)
    health = health[health["study"].isin(studies)]
    sources = {source for rows in studies.values() for source in rows[0]["sources"]}
    alerts = board.alerts(next(iter(studies)) if len(studies) == 1 and not whole else None)
    if not whole:
        general = alerts["study"].isna() & (alerts["series"].isna() | alerts["series"].isin(sources))
        alerts = alerts[general | alerts["study"].isin(studies)]
    summary: list[Block] = [status.verdict(board, health, alerts)]
    summary.append(Facts([fact for fact in status.facts(board, health, alerts).facts if fact[0] != "Next refit"]))
    summary += status.notices(alerts, studies)[:_MOST_ALERTS]
    if len(alerts) > _MOST_ALERTS:
        summary.append(Text(f"These are {_MOST_ALERTS} of {len(alerts):,} open alerts."))
    summary.append(Table(outlook.summary(health, outlook.outlook(board)), "There is no study.", [outlook.CHANCE]))
    yield "Summary", _html(summary)

    compared = set()
    for block, members in stations.blocks_of(studies).items():
        if len(members) > 1:
            yield f"The stations of {block}", _block(board, block, members, studies[members[0]])
        if len(members) > _MOST_MEMBERS:
            compared.update(members)
    for own in sorted(records(health), key=lambda row: row["study"]):
        if own["study"] not in compared:
            troubles = status.of_study(board, own["study"], studies, own) if len(studies) > 1 else []
            yield own["study"], _study(board, studies[own["study"]], troubles)
    yield "Data quality", _html(quality.sources(board, None if whole else sources))
    yield "Method", _html([Text(method.paragraph(board.families(list(studies))), muted=False)])


def _block(board: Board, block: str, members: list[str], models: list[Row]) -> Iterator[str]:
    for model in filter(None, (row["model"] for row in models)):
        yield markup.tag("h3", f"Model {model}")
        yield from _html(stations.comparison(board, block, members, model))
    if len(members) > _MOST_MEMBERS:
        yield from _html([Text(f"For one station in full, run `pvarflow report {shlex.quote(members[0])}`.")])


def _study(board: Board, models: list[Row], troubles: Iterable[Block]) -> Iterator[str]:
    yield from _html(troubles)
    for results in (Results(board, row) for row in models if row["model"]):
        yield markup.tag("h3", f"Model {results.model}")
        yield from _html(_model(results), _MOST_FORECASTS)
    results = Results(board, models[0])
    yield markup.tag("h3", f"The data of {results.study}")
    yield from _html(quality.sample(results))
    if estimates.profiled(results):
        yield from _html(estimates.profile(results))


def _model(results: Results) -> Blocks:
    yield Text(findings.headline(results))
    if results.fit is None:
        return
    yield from findings.findings(results)
    yield Heading("Forecasts")
    yield from forecasts.forecasts(results)
    if results.series("latest_backtest_scores"):
        yield Heading("Backtest")
        yield from forecasts.backtest(results)
    elif results.series("forecast_scores"):
        yield Heading("Record of the published forecasts")
        yield from forecasts.track_record(results)
    yield Heading("Estimates")
    yield from estimates.effects(results)
    yield from estimates.coefficients(results)
    if len(results.series("latest_error_covariances")) > 2:  # of two series, the findings have said all
        yield from findings.leads(results)


def _html(blocks: Iterable[Block], rows: int = _MOST_ROWS) -> Iterator[str]:
    for block in blocks:
        match block:
            case Charts():
                pictures = "".join(_picture(chart, _WIDTH // block.columns) for chart in block.charts)
                yield f'<div class="pv-charts" style="--columns: {block.columns}">{pictures}</div>'
            case Table():
                yield markup.table(block, rows)
            case Choice():
                first, *others = block.options.values()
                shown = first[: _MOST_OPTIONS if block.compared else 1]
                for option in shown:
                    yield from _html(block.blocks(option, *(options[0] for options in others)), rows)
                if block.compared and len(first) > len(shown):
                    yield markup.prose(Text(f"These are {len(shown)} of {len(first)}. The dashboard has the others."))
            case _:
                yield markup.prose(block, links=False)


def _picture(chart: Chart, width: int) -> str:
    """As an image, a drawing can run nothing and fetch nothing, whatever text it holds."""
    with alt.data_transformers.disable_max_rows():
        specification = chart.properties(width=width).to_dict(validate=False)
    drawing = _NOT_IN_XML.sub("", vl_convert.vegalite_to_svg(specification, allowed_base_urls=[]))
    source = base64.b64encode(drawing.encode()).decode()
    return f'<img alt="{escape(specification["title"]["text"])}" src="data:image/svg+xml;base64,{source}">'
