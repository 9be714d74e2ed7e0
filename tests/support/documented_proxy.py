"""nginx with the configuration that docs/deploy/proxy.md shows."""

import re

from tests.support.processes import ROOT
from tests.support.proxy import start_proxy


def start_documented_proxy(processes, core_url, edge_url, tls=None):
    """The core is under /flags, and the edge under /rc."""
    (server,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/deploy/proxy.md").read_text(), re.DOTALL)
    server = server.replace("http://127.0.0.1:8700", core_url).replace("http://127.0.0.1:8701", edge_url)
    return start_proxy(processes, server, tls=tls)
