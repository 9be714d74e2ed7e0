"""The Fleet page, with an edge that needs an upgrade."""

import sys

from playwright.sync_api import expect

from tests.releases.installation import Installation, unpack_source
from tests.support.processes import CoreProcess, free_port

# A core that sends edges of the first release no frame above 20 kB.
SMALL_FRAMES = (
    "import runpy; from trimtab_edge import limits; limits.FRAME_BYTES = 20_000; "
    "runpy.run_module('trimtab_core', run_name='__main__')"
)


def test_an_edge_without_its_segment_members_is_shown_as_outdated(processes, open_console, tmp_path):
    data, port = tmp_path / "data", free_port()
    command = [sys.executable, "-c", SMALL_FRAMES, "core", "--data", data, "--port", port]
    core = processes.start(command, port, data, kind=CoreProcess).wait_until_ready().sign_in()
    item = {"key": "limit", "type": "int", "defaultValue": 1, "rules": [{"if": {"$segment": "all"}, "value": 2}]}
    assert core.admin.post(f"{core.project}/apply", {"version": 1, "items": [item]}).data
    assert core.admin.post(f"{core.prod}/users/import", {"users": [{"id": f"user{n}"} for n in range(3000)]}).data
    Installation(processes, unpack_source("0fcdc22", tmp_path / "release")).edge(
        core.url, core.edge_token, "--region", "eu-north"
    )
    editor = open_console(core, "editor")
    editor.open("fleet")
    expect(editor.row("eu-north")).to_contain_text("production: outdated, has no segment members")
