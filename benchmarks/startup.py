"""What a refit with nothing to do costs, against the libraries' own start-up."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import best_seconds, report

_EMPTY_FLOW = "from prefect import flow; flow(lambda: None, name='empty')()"
_LIBRARIES = "import duckdb, numba, numpy, pandas, pandera.pandas, pydantic, scipy.linalg, scipy.special, typer"
_QUIET = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}


def main() -> None:
    with TemporaryDirectory() as folder:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        environment |= _QUIET | {"PREFECT_HOME": str(Path(folder, "prefect"))}

        def python(*arguments: str) -> Callable[[], object]:
            command = [sys.executable, *arguments]
            return lambda: subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

        imports = python("-c", _LIBRARIES)
        for name, arguments, peer, target in (
            ("The warm demo through Prefect, against an empty flow", ["demo"], python("-c", _EMPTY_FLOW), 1.5),
            ("The warm demo with `--direct`, against importing its libraries", ["demo", "--direct"], imports, 3),
            ("`--help`, against the same imports", ["--help"], imports, 0.2),
        ):
            ours, theirs = best_seconds(python("-m", "pvarflow", *arguments), peer, rounds=3)
            report(name, ours / theirs, at_most=target, detail=f"{ours:.2f} s against {theirs:.2f} s")


if __name__ == "__main__":
    main()
