"""The quota in real processes, whose wall clock the test sets."""

from datetime import UTC, datetime

from tests.support.fleet import HANDSHAKE
from tests.support.processes import clean_environment
from tests.support.waiting import wait_for

# Python runs a module of this name before anything else.
SITECUSTOMIZE = """
import pathlib, time
real, ahead = time.time, pathlib.Path(__file__).with_name("ahead")
time.time = lambda: real() + float(ahead.read_text())
"""


class WallClock:
    def __init__(self, folder):
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
        self.folder, self.env = folder, clean_environment(PYTHONPATH=str(folder))

    def set(self, *moment):
        (self.folder / "new").write_text(str((datetime(*moment, tzinfo=UTC) - datetime.now(UTC)).total_seconds()))
        (self.folder / "new").replace(self.folder / "ahead")


def test_null_zero_and_huge_quotas_hold_and_a_month_that_turns_with_no_link_gets_its_own_counts(
    processes, relay, tmp_path
):
    clock = WallClock(tmp_path / "clock")
    clock.set(2100, 1, 31, 23)
    core = processes.core(env=clock.env)
    relay.target_port = core.port
    edge = processes.edge(core, url=relay.url, env=clock.env)

    def set_quota(quota):
        path = f"{core.org}/projects/{core.project_id}"
        assert core.admin.patch(path, {"handshakeQuota": quota}, wait="fleet").headers["Trimtab-Edges-Applied"] == "1/1"

    def admitted(handshakes):
        return sum("reason" not in edge.app.get(HANDSHAKE).json["modules"]["config"] for _ in range(handshakes))

    def counted(month):
        usage = core.admin.get(f"{core.project}/usage", month=month).data
        return usage["handshakes"], usage["rejected"]

    for quota, expected in ((0, 0), (None, 2), (2**63 - 1, 2)):
        set_quota(quota)
        assert admitted(2) == expected
    set_quota(5)
    relay.cut()
    assert admitted(3) == 1
    clock.set(2100, 2, 1, 1)
    assert admitted(6) == 5
    relay.mend()
    wait_for(lambda: (counted("2100-01"), counted("2100-02")) == ((5, 4), (5, 1)), 40)
