"""Tracks the rule features that each environment uses, and rejects changes that a connected edge could not load."""

from collections.abc import Iterable, Mapping, Sequence, Set

from msgspec.structs import replace

from trimtab_core.services.base.unit_of_work import Change, UnitOfWork
from trimtab_core.store import rule_features, segments
from trimtab_core.store.database import Transaction
from trimtab_core.store.items import Entry
from trimtab_core.store.segments import Segment
from trimtab_core.store.snapshot_queries import Scope
from trimtab_core.store.tables import among
from trimtab_edge.errors import EdgesOutdated
from trimtab_edge.rules import features, model
from trimtab_edge.rules.conditions import segment_ids
from trimtab_edge.rules.outcomes import live_rules
from trimtab_edge.rules.values import same

_NAMED_IN_MESSAGE = 10
_NAMED_IN_DETAILS = 100

# An entry before and after a write. None stands for one that does not exist.
Edit = tuple[Entry | None, Entry | None]


async def check_items(
    work: UnitOfWork, env_id: str, env_key: str, edits: Iterable[Edit], unsaved: Mapping[str, Segment] | None = None
) -> None:
    """Rejects newly served rules if an edge could not load them, or the segments that they use.

    Unchanged rules pass, so an outdated edge does not block other work. `unsaved` holds the segments of a dry run.
    """
    if not work.edges(env_id):
        return
    needs: set[str] = set()
    named: set[str] = set()
    for before, after in edits:
        old, new = _as_written(before), _as_written(after)
        if new is None:
            continue
        if old and (not live_rules(new) or same(live_rules(old), live_rules(new))):
            needs |= features.of_item(new) - features.of_item(old)
        else:
            needs |= features.of_item(new)
            named |= segment_ids(live_rules(new))
    used = await segments.segments.all(work.tx, among("id", named), source="context") if named else []
    latest = {segment.id: segment for segment in used} | {i: s for i, s in (unsaved or {}).items() if i in named}
    _require(work, env_id, env_key, needs.union(*(features.of_segment(s.for_edges) for s in latest.values())))


async def check_segments(
    work: UnitOfWork, env_id: str, env_key: str, edits: Sequence[tuple[Segment | None, Segment]]
) -> None:
    """Rejects new conditions for the segments that an environment's rules name, if an edge could not load them."""
    edited = [new for old, new in edits if old and not same(old.for_edges.condition, new.for_edges.condition)]
    needs = {new.id: names for new in edited if (names := features.of_segment(new.for_edges))}
    if needs:
        uses = await segments.uses.all(work.tx, among("segment_id", needs), env_id=env_id)
        _require(work, env_id, env_key, {name for use in uses for name in needs[use.segment_id]})


async def record_items(tx: Transaction, change: Change, served: Mapping[str, model.Item | None]) -> None:
    """Records the features of items, given by id, that edges are about to receive."""
    uses = {item_id: features.of_item(item) if item else set() for item_id, item in served.items()}
    await _record(tx, change, uses)
    running = [item for item in served.values() if item is None or not (item.halted or item.archived)]
    named = segment_ids(rule for item in running if item for rule in item.rules)
    if named and await segments.cohorts.count(tx, among("segment_id", named), env_id=change.env.id):
        change.scope = "members"
    elif running and change.scope == "safety":
        change.scope = "rules"


async def record_segments(tx: Transaction, change: Change) -> None:
    used = await segments.segments.all(tx, among("id", change.head.segment_ids), source="context")
    needs = {name for segment in used for name in features.of_segment(segment.for_edges)}
    await _record(tx, change, {rule_features.SEGMENTS: needs})


def scope_of(change: Change, *, members_changed: bool) -> Scope:
    if members_changed:
        return "members"
    return "rules" if change.segments and change.scope == "safety" else change.scope


async def _record(tx: Transaction, change: Change, uses: Mapping[str, Set[str]]) -> None:
    if uses and (change.head.needs or any(uses.values())):
        change.head.needs = await rule_features.put(tx, change.env.id, uses)


def _as_written(entry: Entry | None) -> model.Item | None:
    """Returns the item with its saved rules, even while they wait for a segment.

    It is too late to reject them later.
    """
    if entry is not None and entry.state.held is not None:
        entry = Entry(entry.item, replace(entry.state, held=None))
    return entry.for_edges if entry else None


def _require(work: UnitOfWork, env_id: str, env_key: str, needs: Set[str]) -> None:
    behind = {report.node: report for report in work.edges(env_id) if not needs <= report.features} if needs else {}
    if not behind:
        return
    reports = sorted(behind.values(), key=lambda report: (report.name, report.node))
    lacking = sorted({name for report in reports for name in features.missing(needs, report.features)})
    names = ", ".join(f"{report.name or report.node} ({report.version})" for report in reports[:_NAMED_IN_MESSAGE])
    more = f" and {len(reports) - _NAMED_IN_MESSAGE} more" if len(reports) > _NAMED_IN_MESSAGE else ""
    raise EdgesOutdated(
        f"This change uses {', '.join(lacking)} in {env_key}, which these edges cannot load: {names}{more}. "
        "Upgrade or stop them, and try again. Nothing was changed.",
        environment=env_key,
        features=lacking,
        edges=[
            {"id": report.node, "name": report.name, "region": report.region, "version": report.version}
            for report in reports[:_NAMED_IN_DETAILS]
        ],
    )
