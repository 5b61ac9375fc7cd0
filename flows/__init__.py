"""The Prefect flows, and the engine that they share with `--direct`. Only the flows import Prefect."""
