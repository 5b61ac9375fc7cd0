"""`serve` as a service: stopped, killed, restarted, edited, and beside another."""

import datetime as dt
import shutil
import signal
import sys
from contextlib import ExitStack, contextmanager, suppress

import httpx
import psutil
import pytest

from pvarflow.flows import direct
from tests.pipeline.conftest import NEVER_STALE, Place
from tests.pipeline.processes import (
    background,
    deployments_of,
    finished,
    free_port,
    prefect_environment,
    set_in,
    state_of,
    wait_for,
)

pytestmark = pytest.mark.long
# A hypothesis that holds its run up for as long as a file exists.
SLOW = """
import os, time
def slow(params):
    while os.path.exists({hold!r}):
        open({hold!r} + ".reached", "w").close()
        time.sleep(0.1)
    return params[:1]
"""


def hear_interrupts():
    """A suite that runs in a shell's background ignores Ctrl-C, and its children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def serving(place, environment, *arguments):
    command, log = [sys.executable, "-m", "pvarflow", "serve", *map(str, arguments)], place.root / "serve.log"
    environment = environment | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    with background(command, log, env=environment, cwd=place.root, preexec_fn=hear_interrupts) as process:
        yield process


def ready(place, process):
    wait_for(lambda: process.poll() is not None or "Ctrl-C" in place.read("serve.log"), 240)
    assert process.poll() is None, place.read("serve.log")


def daily_of(api, place):
    [daily] = [entry for entry in deployments_of(api, place) if entry["name"].endswith("-daily")]
    return daily


def family_of(process):
    return [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]


def signal_all(family, number):
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.send_signal(number)


def survivors(family):
    return [p for p in psutil.wait_procs(family[1:], timeout=10)[1] if p.status() != psutil.STATUS_ZOMBIE]


def listening(family):
    for member in family:
        with suppress(psutil.NoSuchProcess):  # the flow's own, which has just ended
            yield from (c.laddr.ip for c in member.net_connections() if c.status == psutil.CONN_LISTEN)


def test_serve_outlives_a_reboot_and_a_stop_in_mid_run(market, first_use, tmp_path):
    hold, reached, port = market.root / "hold", market.root / "hold.reached", free_port()
    market.write("slow.py", SLOW.format(hold=str(hold)))
    market.configure(NEVER_STALE + 'cron = "0 6 1 1 *"\n' + market.read("pvarflow.toml"))
    market.edit("pvarflow.toml", '"ar[*,*,a,b] = 0"', '{ function = "slow.py:slow" }')
    hold.touch()
    environment = prefect_environment(shutil.copytree(first_use.home, tmp_path / "prefect"))
    with httpx.Client(base_url=f"http://127.0.0.1:{port}/api") as api:
        with serving(market, environment, "--port", port) as process:
            ready(market, process)
            daily = daily_of(api, market)
            assert (daily["name"], f"http://127.0.0.1:{port}" in market.read("serve.log")) == ("workspace-daily", True)
            set_in(api, path := f"/deployments/{daily['id']}", concurrency_limit=1)  # as in 0.1.0
            first = wait_for(
                lambda: api.post(f"{path}/create_flow_run", json={"idempotency_key": "a"}).json().get("id")
            )
            wait_for(reached.exists)
            # The run has lifted the limit, which one of 0.1.0 would not have done.
            set_in(api, path, concurrency_limit=1)
            limit = daily_of(api, market)["global_concurrency_limit"]["id"]
            set_in(api, f"/v2/concurrency_limits/{limit}", active_slots=1)
            assert set(listening(family_of(process))) == {"127.0.0.1"}
            signal_all(family_of(process), signal.SIGKILL)
        reached.unlink()

        with serving(market, environment, "--port", port) as process:
            ready(market, process)
            assert state_of(api, first) == "CRASHED"
            wait_for(reached.exists)  # by the run that catches up
            signal_all(family := family_of(process), signal.SIGTERM)
            assert (process.wait(60), survivors(family)) == (0, []), market.read("serve.log")
            assert "without a word" not in market.read("serve.log")
        hold.unlink()

        with serving(market, environment, "--port", port) as process:
            ready(market, process)
            stopped = api.get(f"/flow_runs/{market.one('SELECT flow_run_id FROM runs WHERE run_id = 2')}").json()
            assert "was gone" not in stopped["state"]["message"]  # the server lived to hear of its end
            wait_for(lambda: market.sql("FROM runs WHERE status = 'done'"))
            assert finished(api, market.one("SELECT flow_run_id FROM runs WHERE status = 'done'")) == "COMPLETED"
            daily = daily_of(api, market)
            assert (daily["paused"], daily["schedules"][0]["active"], market.is_healthy()) == (False, True, True)
            family = family_of(process)
            process.send_signal(signal.SIGINT)
            assert (process.wait(60), survivors(family)) == (0, []), market.read("serve.log")
    assert market.sql("SELECT status FROM runs ORDER BY run_id") == [("crashed",), ("crashed",), ("done",)]


def test_two_folders_of_one_name_keep_their_own_schedules_and_only_the_late_one_catches_up(server, tmp_path):
    places = []
    for region, days in (("eu", 400), ("us", 0)):
        (tmp_path / region).mkdir()
        places.append(place := Place(tmp_path / region / "prod", None).fill_with_market())
        place.configure('cron = "0 6 1 1 *"\n' + place.read("pvarflow.toml"))
        direct.refit(place.root, as_of=dt.date.today() - dt.timedelta(days))
    eu, us = places
    with ExitStack() as stack:
        processes = [stack.enter_context(serving(place, server.env)) for place in places]
        for place, process in zip(places, processes, strict=True):
            ready(place, process)
        names = sorted(daily_of(server.api, place)["name"] for place in places)
        assert (len(set(names)), "prod-daily" in names) == (2, True)
        wait_for(lambda: eu.one("SELECT max(as_of) FROM runs") == dt.date.today())

        us.edit("pvarflow.toml", '"0 6 1 1 *"', '"every day"')
        wait_for(lambda: "The schedule stays as it was" in us.read("serve.log"))
        us.edit("pvarflow.toml", '"every day"', '"15 7 2 1 *"')
        wait_for(lambda: "(15 7 2 1 *)" in us.read("serve.log"))
        crons = [[each["schedule"]["cron"] for each in daily_of(server.api, place)["schedules"]] for place in places]
        assert crons == [["0 6 1 1 *"], ["15 7 2 1 *"]]
    assert [place.one("SELECT count(*) FROM runs") for place in places] == [2, 1]


def test_serve_fails_when_its_server_dies_so_that_it_is_restarted(market, first_use, tmp_path):
    environment = prefect_environment(shutil.copytree(first_use.home, tmp_path / "prefect"))
    with serving(market, environment, "--port", free_port()) as process:
        ready(market, process)
        signal_all(family_of(process)[1:], signal.SIGKILL)
        assert process.wait(60) == 1
    assert "The Prefect server has stopped" in market.read("serve.log")
