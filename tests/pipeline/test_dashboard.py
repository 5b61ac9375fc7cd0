"""The dashboard in headless Chromium, served by the real command. What each tab holds is in test_pages.py."""

import re
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx
import pandas as pd
import psutil
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from pvarflow.flows import direct
from tests.pipeline.browser import NAME, chromium, quoted
from tests.pipeline.conftest import MARKET, prices
from tests.pipeline.processes import background, free_port, wait_for

CONFIG = f"""{MARKET.replace("studies.pair", f"studies.{quoted(NAME)}")}
trend = true
backtest = {{ last = 30, horizon = 1 }}
limits = {{ "=low" = 1 }}
"""
STATIONS = """
[series.x]
file = "s*.csv"
each = "file"

[studies.site]
series = "x"
calendar = "trading-week"
transform = "log-return"
describe = false
models.m = { type = "pvar", draws = 19 }
"""
TABS = {
    "Findings": "coefficients look significant",
    "Accuracy": "The model beside its rivals",
    "Profile and effects": "trend, each year",
    "History": "Wed: a on a, lag 1",
    "Who leads": "Each cell has its adjusted p-value",
    "Responses": "Response of b to a",
    "Tests": "P-values by method",
    "Residuals": "Autocorrelation of the errors of a",
    "Data": "a as it is modelled",
    "Forecasts": "Chance that a exceeds a limit",
    "Coefficients": "b on a, lag 1",
}
expect.set_options(timeout=60_000)


@contextmanager
def browser_on(place, tmp_path):
    port = free_port()
    url, command = f"http://127.0.0.1:{port}", [sys.executable, "-m", "pvarflow", "dashboard", "--no-browser"]
    command += ["--allow-host", "board.example", "--port", str(port), "--workspace", str(place.root)]
    with background(command, tmp_path / "dashboard.log") as served, chromium(base_url=url) as page:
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


def go(page, role, name, text):
    def arrived():  # Streamlit drops a click that meets a refresh
        page.get_by_role(role, name=name, exact=True).first.click()
        with suppress(AssertionError):
            expect(page.get_by_text(text).first).to_be_attached(timeout=10_000)
            return True

    wait_for(arrived, 60)
    see(page, text)


def pick(page, label, name):
    option = page.get_by_role("option", name=name, exact=True)

    def opened():  # the list closes if the click has to scroll the page
        page.get_by_role("combobox", name=label).click()
        with suppress(AssertionError):
            page.wait_for_timeout(200)
            expect(option).to_be_visible(timeout=1000)
            return True

    wait_for(opened, 30)
    option.click()


def downloaded(page, file):
    with page.expect_download() as download:
        page.get_by_role("button", name=f"Download {file}").click()
    return pd.read_csv(download.value.path())


def test_a_workspace_from_empty_through_a_failure_to_many_stations(market, tmp_path):
    market.configure(f'cron = "30 4 * * *"\ntimezone = "Asia/Tokyo"\n{CONFIG}')
    with browser_on(market, tmp_path) as page:
        page.goto("/")
        see(page, "There are no results")

        market.write("a.csv", market.read("a.csv") + "2022-01-03,<img src=x>\n")
        market.write("b.csv", "")
        market.run("--as-of", "2021-12-01", status=1)
        see(page, "Run 1 failed")  # with no reload
        expect(page.locator(".pv-facts .pv-serious")).to_have_text("✖ failed")
        expect(page.get_by_role("heading", name="workspace", exact=True)).to_be_visible()
        see(page, "04:30 JST")
        go(page, "link", "See the run →", "pvarflow resume 1")
        go(page, "link", "Study", "This model has no results yet")
        go(page, "link", "Data", "<img src=x>")

        market.write("b.csv", prices(2))
        market.run("--as-of", "2021-12-08")
        go(page, "link", "Overview", "Forecast for 2021-12-09")
        see(page, ">99% chance above =low")
        see(page, "days old: older than the schedule allows")

        market.configure(market.read("pvarflow.toml") + STATIONS)
        for n in range(4):
            market.write(f"s{n}.csv", prices(n, start="2021-01-04") * 10**n)
        with ThreadPoolExecutor() as pool:
            refit = pool.submit(direct.refit, market.root, as_of=pd.Timestamp("2021-12-31").date())
            go(page, "link", "Runs", "Time by stage")
        go(page, "link", "Overview", f"Run {refit.result().run_id}, as of 2021-12-31")
        see(page, "Showing 5 of 5")
        page.get_by_label("Find a study").fill("S2")
        page.keyboard.press("Enter")
        see(page, "Showing 1 of 5")
        expect(page.get_by_test_id("glide-cell-0-0")).to_have_text("site:s2")

        go(page, "link", f"Forecasts of {NAME}/weekday →", TABS["Forecasts"])  # an alert's link
        assert len(downloaded(page, "forecasts.csv")) == market.one("SELECT count(*) FROM latest_exceedances")
        for tab, text in TABS.items():
            go(page, "tab", tab, text)
            expect(page.get_by_text("chance of exceeding =low").first).to_be_visible()
        estimates = downloaded(page, "coefficients.csv").set_index(["name", "method"])["estimate"]
        query = "SELECT estimate FROM latest_coefficients WHERE name = 'ar[Wed,1,a,b]' AND cov = 'iid'"
        assert abs(estimates["ar[Wed,1,a,b]", "iid"] - market.one(query)) < 1e-12

        pick(page, "Study", "site:s1")
        see(page, "x on x, lag 1")  # the tab stays, and the model follows the study
        expect(page).to_have_url(re.compile("study=site%3As1&model=m&tab=Coefficients"))
        go(page, "link", "Stations", "Highest: s3")
        assert list(downloaded(page, "stations.csv")["station"]) == [f"s{n}" for n in range(3, -1, -1)]
