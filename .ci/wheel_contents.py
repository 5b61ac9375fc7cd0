"""Fails unless the wheel holds every tracked file of the packages: setuptools leaves out the unlisted in silence."""

import subprocess
import sys
import zipfile
from pathlib import Path

INSTALLED_AS = {"pvarcore": "", "pvarflow": "", "flows": "pvarflow/", "tasks": "pvarflow/", "schemas": "pvarflow/"}
LINKS = {"pvarflow/flows", "pvarflow/tasks", "pvarflow/schemas"}

tracked = subprocess.check_output(["git", "ls-files", *INSTALLED_AS], cwd=Path(__file__).parents[1], text=True)
expected = {INSTALLED_AS[path.partition("/")[0]] + path for path in tracked.splitlines() if path not in LINKS}
packed = {name for name in zipfile.ZipFile(sys.argv[1]).namelist() if ".dist-info/" not in name}
if expected != packed:
    sys.exit(f"Missing from the wheel: {sorted(expected - packed)}. Not tracked: {sorted(packed - expected)}.")
print(f"The wheel holds all {len(packed)} files.")
