"""The installed Chromium, and the Node packages of tests/node."""

import os
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.support.processes import ROOT, tool

NODE_FOLDER = ROOT / "tests" / "node"


def node_package(name):
    path = NODE_FOLDER / "node_modules" / name
    return (
        path
        if path.exists()
        else pytest.skip(f"{name} is missing: install Node.js 20 or later, and run scripts/test again")
    )


@contextmanager
def chromium(*arguments):
    """Playwright runs an event loop of its own, so hold this no longer than one module's tests."""
    path = os.environ.get("CHROMIUM") or tool(
        "chromium", "run `apt-get install chromium`, or name a Chromium in CHROMIUM"
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic", *arguments])
        yield browser
        browser.close()
