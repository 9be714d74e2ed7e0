"""What a server prints at its start, taken as a new user would take it."""

import json
import re
import subprocess

from tests.support.processes import tool
from tests.support.waiting import wait_for


def run_printed_curl(server):
    """Pastes the line into a shell, in another folder than the server's, and gives the answer's data."""
    tool("curl", "run `apt-get install curl`")
    line = wait_for(lambda: re.search(r"^ +(curl .*)\n", server.output, re.M), 60)[1]
    return json.loads(subprocess.check_output(["sh", "-c", line], cwd="/", timeout=60))["data"]
