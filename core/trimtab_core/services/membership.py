"""Computing segments over all of an environment's profiles, one bounded step at a time.

New rules get a spare bit of every mask. Edges and counts go on using the old bit until a sweep has filled
the new one, so nobody ever sees half a segment. Progress is in the database, and survives a restart.
"""

from collections.abc import Iterable
from itertools import count

from trimtab_core.services import transitions
from trimtab_core.services.classifier import Classifier
from trimtab_core.services.work import MOST_MEMBERS_IN_DELTA, Work
from trimtab_core.store import future_dates, profiles
from trimtab_core.store.projects import Environment
from trimtab_core.store.segments import Cohort, Plan, Segment, Sweep, cohorts, sweeps
from trimtab_core.store.tables import as_json

# Profiles times cohorts. A step this size holds the write lock for a few milliseconds.
_STEP_SIZE = 2500
_SMALL_ENVIRONMENT = 100


async def recompute(work: Work, env: Environment, segments: Iterable[Segment]) -> None:
    """Asks for a sweep. Where there are only a few profiles, it is over before the write commits."""
    held = {cohort.segment_id: cohort for cohort in await cohorts.all(work.tx, env_id=env.id)}
    taken = {plan.slot for cohort in held.values() for plan in (cohort.live, cohort.next) if plan}
    spare = (slot for slot in count() if slot not in taken)
    asking = []
    for segment in segments:
        cohort, rules = held.get(segment.id) or Cohort(env.id, segment.id), as_json(segment.rules)
        if (newest := cohort.next or cohort.live) is None or newest.rules != rules:
            cohort.next, cohort.covered = Plan(cohort.next.slot if cohort.next else next(spare), rules), False
        cohort.wanted = True
        asking.append(cohort)
    await cohorts.put(work.tx, *asking)
    work.effects.sweeps = True
    if await profiles.fewer_than(work.tx, env.short_id, _SMALL_ENVIRONMENT):
        await sweeps.put(work.tx, Sweep(env.id, None, work.now))
        cursor = await step(work, env, None)
        while cursor is not None:
            cursor = await step(work, env, cursor)


async def step(work: Work, env: Environment, cursor: int | None) -> int | None:
    """Begins a sweep, or goes on from `cursor`. Gives where to go on from, or None once it is finished."""
    current = await cohorts.all(work.tx, env_id=env.id, order="segment_id")
    if cursor is None:
        for cohort in current:
            cohort.wanted, cohort.covered = False, True
        await cohorts.put(work.tx, *current)
    size = max(_STEP_SIZE // max(len(current), 1), 2)
    batch = await profiles.from_hash(work.tx, env.short_id, profiles.FIRST_HASH if cursor is None else cursor, size + 1)
    await future_dates.correct_profiles(work.tx, batch, work.latest)
    await profiles.put_masks(work.tx, await Classifier(work, env, current).classify(batch[:size]))
    if len(batch) > size:
        return batch[size].hash
    await _finish(work, env, [cohort for cohort in current if cohort.covered])
    return None


async def _finish(work: Work, env: Environment, complete: list[Cohort]) -> None:
    sent = (await work.head(env)).segment_ids
    if any(cohort.next and cohort.segment_id in sent for cohort in complete):
        moving = await profiles.masks_where(work.tx, env.short_id, profiles.MOVING, MOST_MEMBERS_IN_DELTA + 1)
        (await work.change(env)).move(moving)
    for cohort in complete:
        cohort.live, cohort.next = cohort.next or cohort.live, None
        cohort.covered, cohort.evaluated_at = False, work.now
    await cohorts.put(work.tx, *complete)
    await sweeps.put(work.tx, Sweep(env.id, None, work.now))
    await transitions.release_held(work, env)
