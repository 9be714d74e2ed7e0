"""How an edge is set up. Each field is an option of `trimtab edge`."""

import socket
from dataclasses import dataclass, field

from trimtab_edge.node.link import Pace
from trimtab_edge.serving.listener import Timeouts


@dataclass(frozen=True)
class EdgeSettings:
    core: str
    token: str = field(repr=False)
    core_ca: str | None = None
    allow_plain_http: bool = False

    name: str = field(default_factory=socket.gethostname)
    region: str = ""
    cache_dir: str | None = None
    country_header: str | None = None
    # Forwarded writes a second for each client key, and open event streams, both for each worker.
    write_rate: float = 100
    max_streams: int = 10_000
    # Seconds between readiness falling and the port closing, for a load balancer to notice.
    drain_delay: float = 0

    timeouts: Timeouts = field(default_factory=Timeouts)
    pace: Pace = field(default_factory=Pace)
