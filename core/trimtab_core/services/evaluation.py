"""What an edge would answer for one user, and why."""

import asyncio
from collections.abc import Iterator
from typing import Annotated, Any

from msgspec import Meta, Struct

from trimtab_core.services import lookup
from trimtab_core.services.work import Input, Work
from trimtab_core.store import items, profiles, segments
from trimtab_core.store.projects import Environment
from trimtab_core.store.published import MaskReader
from trimtab_core.store.tables import among
from trimtab_edge import limits
from trimtab_edge.errors import Invalid, NotFound
from trimtab_edge.rules import identity
from trimtab_edge.rules.conditions import segment_ids
from trimtab_edge.rules.explain import Step, Subject, explain, shown
from trimtab_edge.rules.model import Item, Kind, Segments
from trimtab_edge.rules.outcomes import Outcome
from trimtab_edge.rules.readers import as_text
from trimtab_edge.rules.values import same
from trimtab_edge.wire.members import NO_SEGMENTS, SegmentSet, member_hash, with_anonymous

Context = Annotated[dict[str, Any], Meta(max_length=limits.ATTRIBUTES_PER_REQUEST + len(identity.UNCOUNTED))]

_ITEMS_BETWEEN_PAUSES = 200


class Question(Input):
    context: Context = {}
    keys: Annotated[list[str], Meta(max_length=limits.ITEMS_PER_PROJECT)] | None = None


class Verdict(Struct, kw_only=True, omit_defaults=True):
    kind: Kind
    value: Any
    reason: str
    variant: str | None = None
    version: int
    rules: list[Step]
    # Where an app would get something else, and why.
    notes: list[str] = []


async def evaluate(work: Work, env: Environment, question: Question) -> dict[str, Verdict]:
    """Without keys, every config and flag. A module answers to its name if no config or flag has it."""
    for key in question.keys or ():
        work.caller.require_key(key)
    chosen = items.NOT_MODULE if question.keys is None else among("key", question.keys)
    clauses = [chosen, *work.caller.reach.clauses(None, "key")]
    rows = await items.items.all(work.tx, *clauses, project_id=env.project_id, order="key, kind DESC")
    entries = await items.entries(work.tx, env.id, rows)
    served = {entry.item.key: entry.for_evaluator for entry in entries if entry.state.served}
    left_out = {entry.item.key for entry in entries} - served.keys()
    for key in question.keys or ():
        if key in left_out:
            raise NotFound(f"{key!r} is not served in {env.key}, so apps there use the default in their own code.")
        lookup.found(served.get(key), "item", key)

    used = await segments.for_edges(work.tx, segment_ids(rule for item in served.values() for rule in item.rules))
    (memberships,) = await memberships_of(work, env, [question.context])
    subject = Subject(question.context, memberships, work.now)
    verdicts = {}
    for key, item in served.items():
        outcome, steps = explain(item, used, subject)
        verdicts[key] = Verdict(
            kind=item.kind,
            value=outcome.value,
            reason=outcome.reason,
            variant=outcome.variant,
            version=item.version,
            rules=steps,
            notes=list(_notes(item, outcome, used, subject)),
        )
        if len(verdicts) % _ITEMS_BETWEEN_PAUSES == 0:
            await asyncio.sleep(0)
    return verdicts


async def memberships_of(work: Work, env: Environment, contexts: list[dict[str, Any]]) -> list[SegmentSet]:
    """The profile segments of the user that each context names. Each context gains the other names of its id."""
    if any(len(as_text(context.get("id")) or "") > limits.USER_ID_CHARS for context in contexts):
        raise Invalid.at("context.id", f"is longer than the limit of {limits.USER_ID_CHARS} characters")
    ids = [(identity.identify(context), identity.id_in(context, identity.ANON_ID)) for context in contexts]
    hashes = {member_hash(env.member_key, user_id): user_id for pair in ids for user_id in pair if user_id}
    masks = await profiles.masks_of(work.tx, env.short_id, hashes)
    reader = MaskReader(await segments.cohorts.all(work.tx, env_id=env.id))
    by_id: dict[str | None, SegmentSet] = {hashes[user]: reader[mask] for user, mask in masks.items()}
    return [with_anonymous(by_id.get(own, NO_SEGMENTS), by_id.get(anon, NO_SEGMENTS)) for own, anon in ids]


def _notes(item: Item, outcome: Outcome, used: Segments, subject: Subject) -> Iterator[str]:
    if item.server_only:
        yield "This item is server-only, so an app with a client key does not get it."
    if item.kind == "config" and subject.memberships:
        without_session, _ = explain(item, used, Subject(subject.attributes, NO_SEGMENTS, subject.now))
        if not same(without_session.value, outcome.value):
            yield (
                f"GET /client/config needs a session to give this value. Without one it gives "
                f"{shown(without_session.value)}, because no profile segment matches there. "
                "The handshake, OFREP and the SDK need no session."
            )
