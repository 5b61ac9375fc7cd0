"""Study: one model's results, a tab for each question, under all that is wrong with the study."""

from collections.abc import Callable

import streamlit as st

from pvarflow.dashboard import widgets
from pvarflow.pages import estimates, findings, forecasts, markup, quality, status
from pvarflow.pages.blocks import Blocks, Charts, Text
from pvarflow.pages.results import Results, by_study, records
from pvarflow.store.board import Board


def _at_a_glance(results: Results) -> Blocks:
    shown = [forecasts.fan(results, name, f"Forecast of {name}") for name in results.series("latest_forecasts")[:1]]
    yield Charts([*shown, *(estimates.mean_profile(results, name) for name in estimates.profiled(results)[:1])])


TABS: dict[str, tuple[Callable[[Results], Blocks], ...]] = {
    "Findings": (findings.findings, _at_a_glance),
    "Forecasts": (forecasts.forecasts,),
    "Accuracy": (forecasts.accuracy,),
    "Profile and effects": (estimates.profile, estimates.effects),
    "Coefficients": (estimates.coefficients, estimates.coefficient_table),
    "History": (estimates.history,),
    "Who leads": (findings.leads,),
    "Responses": (estimates.responses,),
    "Tests": (findings.tests,),
    "Residuals": (findings.residuals,),
    "Data": (quality.sample, quality.removed_cycles),
}


def show(board: Board) -> None:
    studies = by_study(board)
    if not studies:
        widgets.draw(Text("The configuration has no study. Add one to pvarflow.toml.", muted=False))
        return
    first, second, third = st.columns([3, 2, 7], vertical_alignment="center")
    # Bound to the address, so that an alert can link here and a reader can pass the page on.
    study = first.selectbox("Study", list(studies), key="study", bind="query-params")
    models = {row["model"] or "": row for row in studies[study]}
    model = second.selectbox("Model", list(models), key="model", bind="query-params")
    results = Results(board, models[model])
    health = status.health(board)
    [own] = records(health[health["study"] == study])
    third.html(f"{markup.badge(own['state'])} {markup.tag('span', findings.headline(results), 'pv-muted')}")
    widgets.notices(status.of_study(board, study, studies, own), 3)

    titles = list(TABS) if results.fit else ["Data", "Profile and effects"]
    if results.fit and not findings.has_leads(results):
        titles.remove("Who leads")
    for tab, title in zip(st.tabs(titles, key="tab", on_change="rerun", bind="query-params"), titles, strict=True):
        if tab.open:
            with tab:
                widgets.draw(*(block for section in TABS[title] for block in section(results)))
