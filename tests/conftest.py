import os

# Before numpy loads: the suite runs in several processes, and BLAS threads on top of that only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
from pathlib import Path

import duckdb
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no process is left with one at the end."""
    items.sort(key=lambda item: not {"first_use", "demo"} & set(item.fixturenames))


@pytest.fixture(scope="session", autouse=True)
def _one_duckdb_thread():
    """As for BLAS. Commands that the tests run in processes of their own keep DuckDB's default."""
    connect = duckdb.connect

    def alone(*arguments, config=None, **options):
        return connect(*arguments, config={**(config or {}), "threads": 1}, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(duckdb, "connect", alone)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data and R results, which may not be redistributed with the project."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the third-party data files, which are not part of the repository")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return lambda case: json.loads((shared / "reference" / f"{case}.json").read_text())["values"]
