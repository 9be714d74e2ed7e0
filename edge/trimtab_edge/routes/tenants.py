"""Finds the tenant (project, environment and key) of a request, so that the edge can be shared fairly."""

from contextlib import suppress

from aiohttp import web

from trimtab_edge.errors import TrimtabError
from trimtab_edge.serving.fair_pool import UNKNOWN, Tenant
from trimtab_edge.serving.requests import bearer
from trimtab_edge.sync.replica import Replica
from trimtab_edge.wire.payloads import ApiKey, Settings

# Probes have a share of their own, so that a flood of requests without a key does not fail them.
PROBE: Tenant = ("probe",)

_REMEMBERED_KEYS = 4096


def tenant_of(settings: Settings, key: ApiKey) -> Tenant:
    return settings.project_id, settings.env_key, key.digest.hex()


class Tenants:
    """Used only for fair sharing, not for access control. Each route checks the key itself."""

    def __init__(self, replica: Replica) -> None:
        self.known: dict[str | None, Tenant] = {}
        self._replica = replica

    def find(self, request: web.BaseRequest) -> Tenant:
        secret = request.headers.get("X-Api-Key") or bearer(request)
        if secret not in self.known:
            with suppress(TrimtabError):
                env, key = self._replica.open(secret)
                if len(self.known) >= _REMEMBERED_KEYS:
                    self.known.clear()
                self.known[secret] = tenant_of(env.settings, key)
        return self.known.get(secret, UNKNOWN)
