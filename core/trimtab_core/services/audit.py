"""Reading the audit log."""

import re
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from trimtab_core.services.work import Work
from trimtab_core.store import projects, records
from trimtab_core.store.records import AuditRow, audit_log
from trimtab_core.store.tables import Clause, Page, Reach, Table, Window
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.readers import as_number, as_timestamp

_TIME_OF_DAY = re.compile(r"\d(:|[Tt])\d")
_DAY = 86_400
# Rows show their time cut to the millisecond, and a row is found by the time that it shows.
_MILLISECOND = 0.001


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
    """A narrowed token sees only the rows, and the parts of an apply, about one of its own environments or keys."""
    reach = work.caller.reach
    about = reach.clauses("env_id", "key") + records.about(
        wanted.key, await _full_id(work, projects.environments, wanted.env_id)
    )
    clauses = [records.made_between(_moment(wanted.since, "since"), _end_of(wanted.until))]
    if about:
        clauses.append(records.itself_or_a_subject(about, only_changes=reach != Reach()))
    if wanted.actor:
        clauses.append(records.by_actor(wanted.actor))
    equal: dict[str, Any] = {
        "org_id": work.caller.org_id,
        "project_id": await _full_id(work, projects.projects, wanted.project_id),
        "action": wanted.action,
    }
    page = await audit_log.page(work.tx, window, *clauses, backwards=True, **{k: v for k, v in equal.items() if v})
    return Page([await _narrowed(work, row, about) for row in page.rows], page.last) if about else page


async def _narrowed(work: Work, row: AuditRow, about: list[Clause]) -> AuditRow:
    """An apply with only the changes that were asked for."""
    if row.action != "project.apply":
        return row
    subjects = await records.audit_subjects.all(work.tx, *about, audit=row.short_id, order="position")
    changes = [row.after["changes"][subject.position] for subject in subjects]
    keys, env_ids = {subject.key for subject in subjects}, {subject.env_id for subject in subjects}
    return replace(row, before=None, after={"changes": changes}, key=_only(keys), env_id=_only(env_ids))


def _only(values: set[str | None]) -> str | None:
    return next(iter(values)) if len(values) == 1 else None


async def _full_id(work: Work, table: Table[Any], reference: str | None) -> str | None:
    """Takes a short id too. The id of something deleted stays as it is, because its rows remain."""
    row = await table.named(work.tx, reference, org_id=work.caller.org_id) if reference else None
    return str(row.id) if row else reference


def _moment(text: str | None, name: str) -> float | None:
    moment = as_timestamp(text)
    if text and moment is None:
        raise Invalid.at(name, "needs RFC 3339, a date or Unix seconds; write a plus sign as %2B")
    return None if moment is None else float(moment)


def _end_of(until: str | None) -> float | None:
    """The first moment that `until` leaves out. A date covers its whole day, in UTC."""
    moment = _moment(until, "until")
    if until is None or moment is None:
        return None
    is_date = as_number(until) is None and not _TIME_OF_DAY.search(until)
    return moment + (_DAY if is_date else _MILLISECOND)
