"""`python -m pvarflow` is the command `pvarflow`."""

from pvarflow.cli import main

main()
