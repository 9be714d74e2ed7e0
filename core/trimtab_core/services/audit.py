"""Reading the audit log."""

from msgspec import Struct

from trimtab_core.services.work import Work
from trimtab_core.store.records import AuditRow, audit_log, by_actor, made_between
from trimtab_core.store.tables import Page, Window
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.readers import as_timestamp


class AuditFilter(Struct, rename="camel", omit_defaults=True):
    project_id: str | None = None
    env_id: str | None = None
    key: str | None = None
    action: str | None = None
    # An id or a name.
    actor: str | None = None
    since: str | None = None
    until: str | None = None


async def listed(work: Work, window: Window, wanted: AuditFilter) -> Page[AuditRow]:
    """A narrowed token sees only the rows about one of its own environments or keys."""
    clauses = work.caller.reach.clauses("env_id", "key")
    clauses.append(made_between(_moment(wanted.since, "since"), _moment(wanted.until, "until")))
    if wanted.actor:
        clauses.append(by_actor(wanted.actor))
    equal = {name: value for name in ("project_id", "env_id", "key", "action") if (value := getattr(wanted, name))}
    return await audit_log.page(work.tx, window, *clauses, backwards=True, org_id=work.caller.org_id, **equal)


def _moment(text: str | None, name: str) -> float | None:
    moment = as_timestamp(text)
    if text and moment is None:
        raise Invalid.at(name, "needs RFC 3339, a date or Unix seconds; write a plus sign as %2B")
    return None if moment is None else float(moment)
