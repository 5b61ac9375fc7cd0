"""The first use of a compiled loop says why it takes long."""

import os
import subprocess
import sys

SCRIPT = """
import numba, numpy as np
from pvarcore import PARMA
PARMA(2, 1, 0).fit(np.random.default_rng(1).normal(size=200))
numba.njit(lambda x: x + 1)(1)  # not ours to announce
"""


def test_compiling_is_announced_once_and_only_while_the_cache_is_empty(tmp_path):
    def announcements():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, check=True
        )
        return done.stderr.count("pvarcore is compiling")

    assert [announcements(), announcements()] == [1, 0]
