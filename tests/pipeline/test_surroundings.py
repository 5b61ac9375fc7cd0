"""Containers, Windows, pipes and other users."""

import json
import os
import stat
import subprocess
import sys

import pytest
from prefect.server.schemas.schedules import CronSchedule

from pvarflow.config.load import Config
from tests.pipeline.processes import prefect_environment, pvarflow

KERNELS = """
from pvarcore import PARMA
from pvarcore._arma import filter
import numpy as np
assert PARMA(2, 1, 1).fit(np.random.default_rng(0).normal(size=200)).nobs == 200
print({type(kernel._cache).__name__ for kernel in vars(filter).values() if hasattr(kernel, "_cache")})
"""


@pytest.mark.long
def test_the_kernels_compile_where_no_folder_can_hold_their_cache(tmp_path):
    (tmp_path / "file").touch()  # nothing can be made below a file, even by root
    nowhere = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file/cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    result = subprocess.run([sys.executable, "-c", KERNELS], env=os.environ | nowhere, capture_output=True, text=True)
    assert result.stdout == "{'NullCache'}\n", result.stderr


@pytest.mark.long
def test_prefect_runs_with_no_home_folder(market, tmp_path):
    (tmp_path / "file").touch()
    environment = prefect_environment("", HOME=str(tmp_path / "file/home"))
    del environment["PREFECT_HOME"]
    result = pvarflow("run", "--workspace", market.root, env=environment)
    assert (result.returncode, "Warning" in result.stderr) == (0, False), result.stderr
    assert (market.root / ".pvarflow/prefect/prefect.db").exists()


def test_output_is_utf_8_whatever_the_code_page_and_quiet_in_a_closed_pipe(first_run):
    command = [sys.executable, "-m", "pvarflow", "query", "--workspace", first_run.root]
    for format in ("table", "csv", "json"):
        with subprocess.Popen(
            [*command, "SELECT 'µ東京' AS a, repeat('x', 5000) FROM range(200)", "--format", format],
            env=os.environ | {"PYTHONIOENCODING": "cp1252"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        ) as process:
            assert "µ東京".encode() in process.stdout.read(3000)
            process.stdout.close()
            assert process.stderr.read() == b""


def test_the_published_file_keeps_its_permissions(ran):
    (published := ran.root / "pvarflow.duckdb").chmod(0o440)
    group = 12345 if os.getuid() == 0 else os.getgid()
    os.chown(published, -1, group)
    ran.run()
    assert (stat.S_IMODE(published.stat().st_mode), published.stat().st_gid) == (0o440, group)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_configuration_saved_on_windows(ran, encoding):
    (ran.root / "data").mkdir()
    (ran.root / "a.csv").rename(ran.root / "data/new.csv")
    text = ran.read("pvarflow.toml").replace('"a.csv"', r"'data\new.csv'").replace('"b.csv"', r'".\\b.csv"')
    (ran.root / "pvarflow.toml").write_text(text, encoding=encoding, newline="\r\n")
    ran.run()
    assert ran.stages("reused") > {"clean pair"}


@pytest.mark.parametrize(
    ("path", "status", "remedy"),
    [
        (r'"C:\Users\me\a.csv"', 2, "single quotes"),
        (r'"data\new.csv"', 2, "single quotes"),
        (r"'C:\data\a.csv'", 1, "a path on Windows"),
    ],
)
def test_a_windows_path_that_cannot_be_followed_names_its_remedy(market, path, status, remedy):
    market.edit("pvarflow.toml", '"a.csv"', path)
    assert remedy in market.run(status=status).err


@pytest.mark.parametrize(
    "cron", ["0 6 */2 * 1-5", "0 6 L * *", "0 6 * * L5", "0 6 * * wed#2", "@weekly", "5/15 3 * * 7"]
)
def test_a_schedule_is_read_as_prefect_reads_it(cron):
    config = Config.model_validate({"cron": cron, "timezone": "Asia/Tokyo", "series": {"x": {"file": "x"}}})
    first, *_ = CronSchedule(cron=cron, timezone="Asia/Tokyo")._get_dates_generator(n=1)
    assert config.next_refit() == first


@pytest.mark.parametrize(
    "cron", ["0 6 LW * *", "0 6 * * 5L", "0 6 15W * *", "0 0 6 * * *", "R 6 * * *", "0 6 31 2 *", ""]
)
def test_a_schedule_that_prefect_would_refuse_or_misread(market, cron):
    market.configure(f"cron = {json.dumps(cron)}\n" + market.read("pvarflow.toml"))
    result = market.command("serve")
    assert (result.status, "not a schedule that Prefect can run" in result.err) == (2, True)
