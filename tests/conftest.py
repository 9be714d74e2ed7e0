import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.processes import Processes
from tests.support.stack import Stack

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
async def stack(tmp_path):
    stack = Stack(tmp_path / "data")
    await stack.start()
    yield stack
    await stack.close()


@pytest.fixture
async def edge(stack):
    return await stack.start_edge()


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nIn CI a skipped test fails the run.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
