"""`python -m benchmarks [NAME…]` prints these comparisons, or all, as one Markdown table."""

import os
import subprocess
import sys

NAMES = ("pvar", "arma", "lag_augmented", "regressors", "wide", "forecasts", "reading", "startup", "stations", "year")


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark {min(unknown)}. Choose from {', '.join(NAMES)}.")
    print("| Comparison | Ratio | Target | | Figures |\n|---|---|---|---|---|", flush=True)
    for name in names or NAMES:  # each in a process of its own, and with one BLAS thread for both sides
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
