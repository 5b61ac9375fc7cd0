"""Each page in headless Chromium, served by the real command."""

import shutil
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx
import numpy as np
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from pvarflow.flows import direct
from tests.pipeline.conftest import MARKET, prices
from tests.pipeline.processes import background, free_port, wait_for
from tests.pipeline.store_fixture import unpack

NAME = "<img src=x onerror=alert(1)> **bold** :red[x]"
FAMILIES = """
[studies.pair.models]
parma = { type = "parma", series = "a", ma = 0, draws = 9 }
regime = { type = "regime-arma", series = "a", ma = 0, regimes = { calendar = "working-days", country = "US" } }
levels = { type = "lag-augmented-var", order = 1, extra_lags = 1, draws = 9 }
"""
TABS = {"Series": "Removed cycles", "Tests": "P-values by method", "Residuals": "Checks by season"}
TABS |= {"Forecasts": "Past forecasts, and what happened", "Coefficients": "Refit, by its as-of date"}
expect.set_options(timeout=60_000)


@contextmanager
def browser_on(place, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    port = free_port()
    url, command = f"http://127.0.0.1:{port}", [sys.executable, "-m", "pvarflow", "dashboard", "--no-browser"]
    command += ["--allow-host", "board.example"]
    with (
        background([*command, "--port", str(port)], tmp_path / "dashboard.log", cwd=place.root) as served,
        sync_playwright() as playwright,
    ):
        page = playwright.chromium.launch(executable_path=chromium).new_page(base_url=url)
        wait_for(lambda: httpx.get(f"{url}/_stcore/health").is_success)
        assert {c.laddr.ip for c in psutil.Process(served.pid).net_connections()} == {"127.0.0.1"}
        hosts = ("localhost", "board.example", "other.example")
        assert [answers_to(host, port) for host in hosts] == [True, True, False]
        yield page
    assert "Traceback" not in (tmp_path / "dashboard.log").read_text()


def answers_to(host, port):
    """Whether the page's data would flow to a browser that reached the loopback address under this name."""
    with (
        socket.create_connection(("127.0.0.1", port)) as link,
        suppress(InvalidStatus),
        connect(f"ws://{host}:{port}/_stcore/stream", sock=link, subprotocols=["streamlit"]),
    ):
        return True
    return False


def see(page, text):
    expect(page.get_by_text(text).first).to_be_attached()
    expect(page.locator("[data-test-script-state=notRunning]")).to_be_attached()
    expect(page.locator("[data-testid=stException], img[src=x], strong:text('bold')")).to_have_count(0)


def go(page, title, text):
    def arrived():  # Streamlit drops a click that meets a refresh
        page.get_by_role("link", name=title, exact=True).click()
        with suppress(AssertionError):
            expect(page.get_by_role("heading", name=title, exact=True)).to_be_visible(timeout=5000)
            return True

    wait_for(arrived, 60)
    see(page, text)


def test_every_page_when_empty_after_a_failure_and_while_refits_publish(market, tmp_path):
    market.configure((MARKET + FAMILIES).replace("studies.pair", f'studies."{NAME}"'))
    with browser_on(market, tmp_path) as page:
        page.goto("/")
        for title in ("Study", "Runs", "Data", "Overview"):
            go(page, title, "There are no results")

        market.write("a.csv", market.read("a.csv") + f"2022-01-03,{NAME}\n")
        market.write("b.csv", "")
        market.run("--as-of", "2021-12-01", status=1)
        see(page, "Run 1: failed")  # with no reload
        see(page, "ingest b failed")
        go(page, "Study", "This model has no results yet")
        go(page, "Runs", "pvarflow resume 1")
        go(page, "Data", NAME)

        market.write("b.csv", prices(2))
        market.run("--as-of", "2021-12-08")
        market.write("b.csv", prices(2).mask(prices(2).index == "2021-03-03", 98.7654))
        with ThreadPoolExecutor() as pool:
            refit = pool.submit(direct.refit, market.root)
            pages = {
                "Study": "coefficients look significant",
                "Runs": "Time by stage",
                "Data": "Stored values",
                "Overview": NAME,
            }
            while not refit.done():
                for title, text in pages.items():
                    go(page, title, text)
        see(page, f"Run {refit.result().run_id}: done")
        see(page, "a has no value after 2021-12-31")

        go(page, "Data", "98.7654")  # the revision

        go(page, "Study", "Periodic VAR(1)")
        for model, headline in {
            "parma": "Periodic ARMA",
            "regime": "in the regimes",
            "levels": "Lag-augmented",
            "weekday": "Periodic VAR",
        }.items():
            page.get_by_role("combobox", name="Model").click()
            page.get_by_role("option", name=model).click()
            see(page, headline)
            for tab, text in TABS.items():
                page.get_by_role("tab", name=tab).click()
                see(page, text)
        see(page, "Wed")


@pytest.mark.long
def test_a_workspace_of_the_first_release_before_and_after_its_next_run(market, tmp_path):
    unpack(market, 1, published=True)
    with browser_on(market, tmp_path) as page:
        page.goto("/")
        for run in (2, 3):
            go(page, "Overview", f"Run {run}: done")
            go(page, "Runs", "Time by stage")
            go(page, "Data", "Stored values")
            go(page, "Study", "Periodic VAR(1)")
            for tab, text in TABS.items():
                page.get_by_role("tab", name=tab).click()
                see(page, text)
            if run == 2:
                market.run("--as-of", "2021-12-31")
        go(page, "Overview", "older than the schedule allows")


@pytest.mark.long
def test_the_overview_leads_to_the_few_bad_studies_among_500(place, tmp_path):
    # The studies share three series, so that nearly every stage is reused.
    place.write("sound.csv", prices(1))
    place.write("stale.csv", prices(2, end="2021-06-30"))
    place.write("explosive.csv", prices(3) + 1.02 ** np.arange(len(prices(3))))
    sources = {f"site{n:03}": "stale" if n == 499 else "explosive" if n % 25 == 7 else "sound" for n in range(500)}
    study = (
        "{{ series = '{}', calendar = 'trading-week', transform = 'diff', describe = false, models.m.type = 'pvar' }}"
    )
    lines = [f"series.{name}.file = '{name}.csv'" for name in dict.fromkeys(sources.values())]
    lines.append("monitor.overdue_days = 36500")
    place.configure("\n".join([*lines, *(f"studies.{name} = {study.format(own)}" for name, own in sources.items())]))
    place.run("--as-of", "2021-12-31", "--study", "site000", "--study", "site007")
    place.run("--as-of", "2021-12-31")

    with browser_on(place, tmp_path) as page:
        page.goto("/")
        for text in ("479 of 500", "stale has no value after 2021-06-30", "20 nonstationary", "Showing 500 of 500"):
            see(page, text)
        studies = page.get_by_test_id("stDataFrame").last
        cell = studies.get_by_test_id
        expect(cell("glide-cell-0-0")).to_have_text("site007")
        expect(cell("glide-cell-1-0")).to_have_text("✖ serious")

        page.get_by_test_id("stButtonGroup").get_by_text("serious").click()
        see(page, "Showing 21 of 500")
        page.get_by_label("Find a study").fill("E49")
        page.keyboard.press("Enter")
        see(page, "Showing 1 of 500")
        expect(cell("glide-cell-0-0")).to_have_text("site499")
        expect(cell("glide-cell-5-0")).to_contain_text("2021-06-30")

        page.goto(cell("glide-cell-6-0").text_content())
        see(page, "Periodic VAR(1), period 5, of stale")
