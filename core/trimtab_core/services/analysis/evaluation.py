"""Evaluates items for one user as an edge would, and explains each result."""

from collections.abc import Iterator
from typing import Annotated, Any, cast

from msgspec import Meta, Raw, Struct
from msgspec.json import encode

from trimtab_core.services.base import lookup
from trimtab_core.services.base.evaluation_cost import Cost, UsageMeter
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork
from trimtab_core.store import item_batches, profiles, segments
from trimtab_core.store.projects import Environment
from trimtab_core.store.snapshot_queries import MaskReader
from trimtab_core.store.tables import among
from trimtab_edge import limits
from trimtab_edge.errors import Invalid, NotFound
from trimtab_edge.rules import identity
from trimtab_edge.rules.attribute_limits import check_attributes
from trimtab_edge.rules.coercion import as_text
from trimtab_edge.rules.conditions import segment_ids
from trimtab_edge.rules.explain import Step, Subject, explain, shown
from trimtab_edge.rules.model import Item, Kind, Segment, Segments
from trimtab_edge.rules.outcomes import Outcome
from trimtab_edge.rules.values import same
from trimtab_edge.wire.segment_members import NO_SEGMENTS, SegmentSet, member_hash, with_anonymous

Context = Annotated[dict[str, Any], Meta(max_length=limits.ATTRIBUTES_PER_REQUEST + len(identity.UNCOUNTED))]

# Explaining a condition takes about this many times as long as testing it.
_STEPS_TO_EXPLAIN = 10
_ADVICE = "Request fewer keys, or send shorter attributes."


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


async def evaluate(work: UnitOfWork, env: Environment, question: Question) -> dict[str, Verdict]:
    """Without `keys`, evaluates every config and flag. A key selects a module only if no config or flag has it."""
    for key in question.keys or ():
        work.caller.require_key(key)
    check_attributes(question.context, "context")
    (memberships,) = await memberships_of(work, env, [question.context])
    subject, meter = Subject(question.context, memberships, work.now), UsageMeter(work, _ADVICE)
    verdicts: dict[str, Verdict] = {}
    used: dict[str, Segment] = {}
    left_out, size = set(), 0
    # Modules come first, so that a config or flag takes the place of one that has its key.
    kinds: tuple[Kind, ...] = ("config", "flag") if question.keys is None else ("module", "config", "flag")
    chosen = work.caller.reach.clauses(None, "key") + ([] if question.keys is None else [among("key", question.keys)])
    async for entries in item_batches.of_environment(work.tx, env, *chosen, kinds=kinds):
        left_out |= {entry.item.key for entry in entries if not entry.state.served}
        served = [item for entry in entries if (item := entry.for_edges)]
        named = segment_ids(rule for item in served for rule in item.rules)
        used |= await segments.for_edges(work.tx, named - used.keys())
        for item in served:
            meter.spend(_STEPS_TO_EXPLAIN * Cost.of(item.rules, used, per_mention=True).steps(subject.attributes))
            answer = encode(_verdict(item, used, subject))
            verdicts[item.key] = cast(Verdict, Raw(answer))
            if (size := size + len(answer)) > limits.WHOLE_ANSWER_BYTES:
                most = limits.in_words(limits.WHOLE_ANSWER_BYTES)
                raise Invalid(f"The response would be larger than the limit of {most}. {_ADVICE}")
    for key in question.keys or ():
        if key in left_out and key not in verdicts:
            raise NotFound(f"{key!r} is not served in {env.key}, so apps there use the default in their own code.")
        lookup.found(verdicts.get(key), "item", key)
    return {key: verdicts[key] for key in sorted(verdicts)}


def _verdict(item: Item, used: Segments, subject: Subject) -> Verdict:
    outcome, steps = explain(item, used, subject)
    return Verdict(
        kind=item.kind,
        value=outcome.value,
        reason=outcome.reason,
        variant=outcome.variant,
        version=item.version,
        rules=steps,
        notes=list(_notes(item, outcome, used, subject)),
    )


async def memberships_of(work: UnitOfWork, env: Environment, contexts: list[dict[str, Any]]) -> list[SegmentSet]:
    """Returns the profile segments of each context's user. Also adds the other names for `id` to each context."""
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
                f"GET /client/config needs a session to return this value. Without one it returns "
                f"{shown(without_session.value)}, because no profile segment matches there. "
                "The handshake, OFREP and the SDK need no session."
            )
