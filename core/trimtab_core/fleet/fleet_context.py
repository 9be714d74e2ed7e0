"""The objects that the senders and report handlers of all edges share."""

import secrets
from collections.abc import Mapping

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trimtab_core.fleet.connected_edges import ConnectedEdges
from trimtab_core.fleet.edge_token_grants import Grant
from trimtab_core.fleet.safety_updates import SafetyCache
from trimtab_core.fleet.snapshots import Snapshots
from trimtab_core.fleet.stamps import Stamps
from trimtab_core.fleet.usage_reports import UsageReports
from trimtab_core.store.database import Database
from trimtab_core.store.steady_clock import SteadyClock
from trimtab_edge.wire.messages import Catalog, State


class FleetContext:
    def __init__(self, database: Database, key: Ed25519PrivateKey, clock: SteadyClock) -> None:
        self.run = secrets.token_hex(8)
        self.key = key
        self.clock = clock.now
        self.stamps = Stamps(database, clock.now)
        self.usage_reports = UsageReports(database, clock)
        self.connected_edges = ConnectedEdges()
        self.snapshots = Snapshots(database, key, self.connected_edges.unsendable)
        self.safety = SafetyCache(database)
        self.overflows = 0

    def count_overflow(self) -> None:
        self.overflows += 1

    def catalog(self, grant: Grant, sent: Mapping[str, State]) -> Catalog:
        stamps = {env_id: sent[env_id].stamp for env_id in grant.covered if env_id in sent}
        needs = {env_id: names for env_id in grant.covered if (names := self.connected_edges.needs.get(env_id))}
        return Catalog(grant.audience, self.stamps.next(), sorted(grant.covered), stamps, needs=needs)
