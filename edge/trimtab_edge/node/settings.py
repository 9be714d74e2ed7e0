"""An edge's settings. Each field is an option of `trimtab edge`."""

import re
import socket
from dataclasses import dataclass, field
from pathlib import Path

from trimtab_edge import limits
from trimtab_edge.errors import SetupError
from trimtab_edge.serving.listener import Timeouts
from trimtab_edge.sync.core_link import LinkTimings
from trimtab_edge.sync.direct_transport import core_address
from trimtab_edge.sync.disk_cache import DiskCache
from trimtab_edge.wire.nats_protocol import NatsSettings
from trimtab_edge.wire.secrets import EdgeToken
from trimtab_edge.wire.tls import client_tls


@dataclass(frozen=True)
class EdgeSettings:
    core: str | None
    token: str = field(repr=False)
    nats: NatsSettings | None = None
    core_ca: str | None = None
    allow_plain_http: bool = False

    name: str = field(default_factory=socket.gethostname)
    region: str = ""
    # Both are reported to the core, for the console's snippets. `listen_url` comes from --host and --port.
    listen_url: str | None = None
    public_url: str | None = None
    cache_dir: str | None = None
    country_header: str | None = None
    # Forwarded operations a second for each client key, and open event streams, both for each worker.
    write_rate: float = 2000
    max_streams: int = 10_000
    # Seconds from failing `/readyz` to closing the port, so that a load balancer can notice.
    drain_delay: float = 0

    timeouts: Timeouts = field(default_factory=Timeouts)
    timings: LinkTimings = field(default_factory=LinkTimings)

    def check(self) -> None:
        """Raises SetupError for what would stop a worker, before any is started."""
        EdgeToken.parse(self.token)
        if not (self.core or self.nats):
            raise SetupError("An edge needs --core with the core's address, or --nats with a NATS server's address.")
        if self.core:
            core_address(self.core, allow_plain_http=self.allow_plain_http)
        if self.core_ca:
            client_tls(self.core_ca)
        if self.cache_dir:
            DiskCache(Path(self.cache_dir))
        if self.country_header is not None and not re.fullmatch(r"[A-Za-z0-9_-]+", self.country_header):
            raise SetupError("--country-header needs a header's name, such as CF-IPCountry.")
        if max(len(self.name), len(self.region)) > limits.NAME_CHARS:
            raise SetupError(f"--name and --region may have at most {limits.NAME_CHARS} characters.")
