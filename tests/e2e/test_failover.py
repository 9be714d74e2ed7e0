"""The drill of docs/failover.md, with the page's own commands, the shipped configuration and the units' commands."""

import shutil
import subprocess
import time

import pytest

from tests.support.deployment import DEPLOY, Machine, blocks, unit
from tests.support.folders import complaint, mode, sql
from tests.support.processes import clean_environment, run, tool
from tests.support.waiting import wait_for
from trimtab_edge.wire.times import iso

RUNBOOK = DEPLOY.parent / "failover.md"
KEYS = "/tmp/trimtab-keys.tar"
BACKUP = "/tmp/trimtab.zip"


class CoreMachine(Machine):
    def __init__(self, processes, name):
        super().__init__(processes, name)
        self._replica = f"file://{processes.folder / 'replica'}"
        self.path("/etc/trimtab/litestream.yml").write_text(self.moved((DEPLOY / "litestream.yml").read_text()))
        self.path("/etc/trimtab/litestream.env").write_text(f'REPLICA_URL="{self._replica}"\n')

    def boot(self):
        """In the units' order."""
        self.litestream = self.start(*unit("litestream"), REPLICA_URL=self._replica)
        self.server = self.core(*unit("core"))
        return self.server

    def follow(self, heading, **variables):
        """Runs the commands under a heading of the runbook, and gives what they print."""
        script = self.moved("".join(blocks(RUNBOOK, "The runbook's shell") + blocks(RUNBOOK, heading)))
        return subprocess.check_output(["bash", "-euc", script], text=True, env=clean_environment(**variables))

    def replica_holds(self, key):
        return key in self.keys_in_replica()

    def keys_in_replica(self):
        copy = self.root / "copy.db"
        command = ["/opt/trimtab/bin/litestream", "restore", "-force", "-integrity-check", "full", "-o"]
        restored = subprocess.run([*map(self.moved, command), copy, self._replica], capture_output=True)
        # Litestream's first copy may be from before the core created its tables.
        has_items = restored.returncode == 0 and sql(copy, "SELECT 1 FROM sqlite_schema WHERE name = 'items'")
        rows = sql(copy, "SELECT key FROM items WHERE kind != 'module'") if has_items else []
        return {key for (key,) in rows}


@pytest.fixture
def old(processes):
    tool("litestream", "run scripts/setup dev")
    tool("curl", "run `apt-get install curl`")
    machine = CoreMachine(processes, "old")
    machine.boot()
    machine.follow("Keep the key")
    return machine


def write(core, key):
    assert core.admin.post("/admin/config", {"key": key, "value": True}, wait="fleet").status == 201


def move(processes, old):
    """Destroys the old machine, and restores a new one, which takes over its address."""
    new = CoreMachine(processes, "new")
    new.ports = old.ports
    shutil.move(old.path(KEYS), new.path(KEYS))
    shutil.rmtree(old.root)
    new.follow("3. Restore")
    new.boot()
    return new


def test_after_a_crash_running_edges_converge_on_the_restored_core_with_their_old_tokens(processes, old):
    core = old.server
    edges = [Machine(processes, f"edge-{n}").edge(*unit("edge"), core.url, core.edge_token) for n in range(2)]
    apps = [edge.wait_until_ready().api.with_key(core.client_key) for edge in edges]

    def all_serve(*keys):
        return all(app.get("/client/config").data.keys() == set(keys) for app in apps)

    write(core, "copied")
    wait_for(lambda: old.replica_holds("copied"))
    old.follow("Check the replica")

    # All from here on is what the page says that a failover can lose.
    old.litestream.kill()
    write(core, "lost")
    late = core.admin.post(f"{core.org}/tokens", {"name": "late", "scopes": ["admin:*"]}).data["token"]
    assert [app.get("/api/v1/handshake").status for app in apps] == [200, 200]
    usage = f"{core.project}/usage"
    wait_for(lambda: core.admin.get(usage).data["handshakes"] == 2)
    core.kill()
    assert all_serve("copied", "lost")

    new = move(processes, old)
    wait_for(lambda: all_serve("copied"), 60)
    assert '"edges":2' in new.follow("5. Verify")
    assert core.api.with_token(late).get("/api/me").status == 401
    wait_for(lambda: core.admin.get(usage).data["handshakes"] == 2)
    assert {mode(new.server.data / name) for name in ("trimtab.db", "signing.key")} == {0o600}

    # With the old core's token. It reuses the lost write's sequence number.
    write(core, "later")
    assert all_serve("copied", "later")
    wait_for(lambda: new.replica_holds("later"))
    new.follow("Check the replica")
    assert [edge.stop() for edge in edges] == [0, 0]


def test_a_planned_move_loses_nothing(processes, old):
    write(old.server, "early")
    wait_for(lambda: old.replica_holds("early"))
    assert old.litestream.stop() == 0
    write(old.server, "last")
    assert old.server.stop() == 0
    old.follow("A planned move")

    move(processes, old)
    assert [row["key"] for row in old.server.admin.get("/admin/config").data] == ["early", "last"]


def restore_and_start(machine):
    machine.follow("Restore a backup")
    machine.boot()
    write(machine.server, "later")
    wait_for(lambda: machine.keys_in_replica() == {"kept", "later"})
    machine.follow("Check the replica")


@pytest.mark.parametrize("folder", ["as it was", "emptied"])
def test_a_restore_is_refused_beside_litestream_and_leaves_a_sound_replica_once_it_is_stopped(old, folder):
    data = old.server.data
    write(old.server, "kept")
    assert run("backup", old.path(BACKUP), "--data", data).returncode == 0
    write(old.server, "undone")
    wait_for(lambda: old.replica_holds("undone"))
    old.server.stop()
    if folder == "emptied":
        shutil.rmtree(data)
    refused = run("restore", old.path(BACKUP), "--data", data, "--force")
    assert f"is open in litestream (process {old.litestream.popen.pid})" in complaint(refused)
    old.litestream.stop()
    restore_and_start(old)


def test_going_back_to_before_a_mistake_leaves_a_sound_replica(old):
    write(old.server, "kept")
    wait_for(lambda: old.replica_holds("kept"))
    when = int(time.time()) + 1
    wait_for(lambda: time.time() > when)
    write(old.server, "mistake")
    wait_for(lambda: old.replica_holds("mistake"))
    old.follow("Go back to before a mistake", WHEN=iso(when))
    assert [old.server.stop(), old.litestream.stop()] == [0, 0]
    restore_and_start(old)
