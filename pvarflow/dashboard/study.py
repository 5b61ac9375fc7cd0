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
    shown += [estimates.mean_profile(results, name) for name in estimates.profiled(results)[:1]]
    if shown:
        yield Charts(shown, len(shown))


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
_OF_THE_STUDY = ("Profile and effects", "Data")  # these need no fit


def show(board: Board) -> None:
    studies = by_study(board)
    if not studies:
        widgets.draw(Text("The configuration has no study. Add one to pvarflow.toml.", muted=False))
        return
    first, second, third = st.columns([3, 2, 7], vertical_alignment="center")
    study = first.selectbox("Study", list(studies), key=_seeded("study", list(studies)))
    models = {row["model"] or "": row for row in studies[study]}
    model = second.selectbox("Model", list(models), key=_seeded("model", list(models)))
    results = Results(board, models[model])
    health = status.health(board)
    [own] = records(health[health["study"] == study])
    third.html(f"{markup.badge(own['state'])} {markup.tag('span', findings.headline(results), 'pv-muted')}")
    widgets.notices(status.of_study(board, study, studies, own), 3)

    tabs = st.tabs(list(TABS), key=_seeded("tab", list(TABS)), on_change="rerun")
    for tab, (title, sections) in zip(tabs, TABS.items(), strict=True):
        if tab.open:
            _keep_in_address(study=study, model=model, tab=title)
            with tab:
                if results.fit or title in _OF_THE_STUDY:
                    widgets.draw(*(block for section in sections for block in section(results)))
                else:
                    widgets.draw(Text(f"{findings.headline(results)} The tab Data has its series.", muted=False))


def _seeded(key: str, options: list[str]) -> str:
    """A widget's key, which starts at what the address asks for, as an alert's link does."""
    if st.session_state.get(key) not in options:
        st.session_state[key] = options[widgets.linked(key, options)]
    return key


def _keep_in_address(**choices: str) -> None:
    """So that a reader can pass the page on."""
    if any(st.query_params.get(name) != value for name, value in choices.items()):
        st.query_params.update(choices)
