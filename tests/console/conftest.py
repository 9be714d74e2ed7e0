import itertools

import pytest
from playwright.sync_api import expect

from tests.console.driver import PASSWORD, TIMEOUT_MS, ConsoleDriver
from tests.support.javascript import chromium
from tests.support.processes import Processes

expect.set_options(timeout=TIMEOUT_MS)

_numbers = itertools.count(1)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    """`trimtab serve --demo`. A module's tests share it, so each changes only what it has created."""
    with Processes(tmp_path_factory.mktemp("console")) as processes:
        yield processes.serve("--demo", "--allow-private-webhooks")


@pytest.fixture
def open_console(browser):
    """Opens the console in a new browser context. With a role, it logs in as a new team member."""
    drivers = []

    def new_driver(core, role=None, **options):
        driver = ConsoleDriver(browser.new_context(**options), core)
        drivers.append(driver)
        if role:
            driver.email = f"{role}-{next(_numbers)}@example.com"
            login = {"email": driver.email, "password": PASSWORD}
            driver.id = core.admin.post(f"{core.org}/members", login | {"role": role}).data["id"]
            assert driver.page.request.post(f"{core.url}/api/login", data=login).ok
        return driver

    yield new_driver
    for driver in drivers:
        driver.page.context.close()
    assert [error for driver in drivers for error in driver.errors] == []


@pytest.fixture
def editor(open_console, core):
    return open_console(core, "editor")


@pytest.fixture
def owner(open_console, core):
    return open_console(core, "owner")
