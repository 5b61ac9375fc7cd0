"""Headless Chromium, and a name that would show if it were ever taken for anything but text."""

import json
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

NAME = "<img src=x onerror=alert(1)> **bold** :red[x] \\\" + 1, '"


def quoted(name):
    """For TOML."""
    return json.dumps(name)


@contextmanager
def chromium(**options):
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path).new_page(**options)
