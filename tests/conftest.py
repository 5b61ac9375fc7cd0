import os

# Before numpy loads: the suite runs in two processes, and BLAS threads on top of that only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data and R results, which may not be redistributed with the project."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the third-party data files, which are not part of the repository")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return lambda case: json.loads((shared / "reference" / f"{case}.json").read_text())["values"]
