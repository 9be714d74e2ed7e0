import itertools

import pytest
from playwright.sync_api import expect

from tests.console.driver import PASSWORD, PATIENCE_MS, Visitor
from tests.support.javascript import chromium
from tests.support.processes import Processes

expect.set_options(timeout=PATIENCE_MS)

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
def visit(browser):
    """Opens the console in a new browser context. With a role, it logs in as a new team member."""
    visitors = []

    def open_console(core, role=None, **options):
        visitor = Visitor(browser.new_context(**options), core)
        visitors.append(visitor)
        if role:
            visitor.email = f"{role}-{next(_numbers)}@example.com"
            login = {"email": visitor.email, "password": PASSWORD}
            visitor.id = core.admin.post(f"{core.org}/members", login | {"role": role}).data["id"]
            assert visitor.page.request.post(f"{core.url}/api/login", data=login).ok
        return visitor

    yield open_console
    for visitor in visitors:
        visitor.page.context.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []


@pytest.fixture
def editor(visit, core):
    return visit(core, "editor")


@pytest.fixture
def owner(visit, core):
    return visit(core, "owner")
