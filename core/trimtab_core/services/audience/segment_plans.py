"""Starts and finishes recomputing segments for all of an environment's profiles.

A new version of a segment's rules gets an unused bit (a slot) in every profile's mask. Edges and member counts use the
old bit until a sweep has filled in the new one, so nobody sees a partly computed segment.
"""

from collections.abc import Iterable
from hashlib import sha256
from itertools import count

from msgspec.structs import replace

from trimtab_core.services.audience.compiled_segments import program_of
from trimtab_core.services.audience.segment_membership import MembershipEvaluator
from trimtab_core.services.base.unit_of_work import MOST_MEMBERS_IN_DELTA, UnitOfWork
from trimtab_core.services.items import state_changes
from trimtab_core.store import profiles, segments
from trimtab_core.store.projects import Environment
from trimtab_core.store.segments import Cohort, Segment, SegmentVersion, Sweep, VersionRules, cohorts, sweeps
from trimtab_core.store.tables import Clause, among, as_json
from trimtab_core.store.work_budget import JSON_BYTES_PER_UNIT, WorkBudget

_SMALL_ENVIRONMENT = 100
# What one write may spend on the small environments that it sweeps at once.
_UNITS_IN_A_WRITE = 200_000
_UNITS_PER_PROFILE = 30


def new_version(segment: Segment) -> tuple[SegmentVersion, VersionRules]:
    """Returns a new version of the segment's rules. It has no slot yet."""
    text = as_json(segment.rules)
    # A quote inside a JSON string is escaped, so these find only the keys.
    conditions = text.count('"op":') + text.count('"operator":')
    version = SegmentVersion(0, sha256(text.encode()).hexdigest()[:32], conditions, len(text.encode()))
    return version, VersionRules(version.id, segment.id, text)


async def recompute(work: UnitOfWork, environments: Iterable[Environment], changed: Iterable[Segment]) -> None:
    """Requests a sweep. An environment with only a few profiles is swept before the write commits."""
    versions: dict[str, SegmentVersion] = {}
    for segment in changed:
        versions[segment.id], rules = new_version(segment)
        await segments.keep_rules(work.tx, rules)
    budget = WorkBudget(_UNITS_IN_A_WRITE)
    for env in environments:
        await _request_sweep(work, env, versions)
        if not await sweeps.find(work.tx, env_id=env.id):
            await sweeps.put(work.tx, Sweep(env.id, None, work.now))
        if await _sweep_at_once(work, env, budget):
            await complete(work, env, segments.WANTED)
    await segments.drop_unused_rules(work.tx, versions)
    work.effects.sweeps = True


async def complete(work: UnitOfWork, env: Environment, chosen: Clause) -> None:
    """Switches edges and counts to the chosen segments' new rules, once those are computed for every profile."""
    sent = among("segment_id", (await work.head(env)).segment_ids)
    if await cohorts.find(work.tx, chosen, sent, segments.CHANGING, env_id=env.id):
        moving = await profiles.masks_where(work.tx, env.short_id, profiles.MOVING, MOST_MEMBERS_IN_DELTA + 1)
        (await work.change(env)).move(moving)
    await segments.complete(work.tx, env.id, chosen, work.now)
    await state_changes.release_held(work, env)


async def _request_sweep(work: UnitOfWork, env: Environment, versions: dict[str, SegmentVersion]) -> None:
    held = {c.segment_id: c for c in await cohorts.all(work.tx, among("segment_id", versions), env_id=env.id)}
    taken = await segments.taken_slots(work.tx, env.id)
    spare = (slot for slot in count() if slot not in taken)
    asking = []
    for segment_id, version in versions.items():
        cohort = held.get(segment_id) or Cohort(env.id, segment_id)
        if (newest := cohort.next or cohort.live) is None or newest.id != version.id:
            cohort.next, cohort.covered = replace(version, slot=cohort.next.slot if cohort.next else next(spare)), False
        cohort.wanted = True
        asking.append(cohort)
    await cohorts.put(work.tx, *asking)


async def _sweep_at_once(work: UnitOfWork, env: Environment, budget: WorkBudget) -> bool:
    """Classifies all of the environment's profiles, or none if that is too much work."""
    if await profiles.fewer_than(work.tx, env.short_id, 1):
        return True
    if budget.is_spent or not await profiles.fewer_than(work.tx, env.short_id, _SMALL_ENVIRONMENT):
        return False
    size = int(budget.left * JSON_BYTES_PER_UNIT) // 4
    batch, following = await profiles.extent(work.tx, env.short_id, profiles.FIRST_HASH, _SMALL_ENVIRONMENT, size)
    budget.spend(sum(_UNITS_PER_PROFILE + len(as_json(profile.properties)) / JSON_BYTES_PER_UNIT for profile in batch))
    program = await program_of(work.tx, env.id, budget)
    if following is not None or not await program.compile(work.tx, budget):
        return False
    if not budget.spend_if_left(len(batch) * program.base_cost):
        return False
    evaluator = MembershipEvaluator(env, program, work.now)
    subjects = await evaluator.subjects(work.tx, batch)
    if not budget.spend_if_left(sum(subject.extra_cost for subject in subjects)):
        return False
    await evaluator.classify_now(work, subjects)
    await profiles.put_masks(work.tx, batch)
    return True
