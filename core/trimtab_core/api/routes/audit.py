"""The route that lists the audit log."""

from typing import Any

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, RowView
from trimtab_core.api.routing import Routes
from trimtab_core.services.access import audit
from trimtab_core.services.access.audit import AuditFilter, ShownRow
from trimtab_core.store.access import Actor

routes = Routes()


class AuditView(RowView, kw_only=True):
    actor: Actor
    action: str
    target_id: str
    project_id: str | None
    env_id: str | None
    key: str | None
    before: Any
    after: Any
    # Whether values were left out, because the row is very large.
    truncated: bool


def _view(row: ShownRow) -> AuditView:
    return AuditView.of(row.heading, before=row.before, after=row.after, truncated=row.truncated)


@routes.add("GET", "/api/orgs/{orgId}/audit-log", "audit:read")
async def list_all(call: Call, query: AuditFilter) -> Many[AuditView]:
    """List the audit log, newest first"""
    return call.many(await audit.listed(call.work, call.window(), query), _view)
