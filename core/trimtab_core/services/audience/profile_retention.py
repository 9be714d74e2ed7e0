"""Deletes the profiles that only events created, once they have been inactive for the configured time."""

from trimtab_core.services.audience.profile_batch import ProfileBatch
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import projects
from trimtab_core.store.profiles import Profile
from trimtab_core.store.projects import Environment
from trimtab_core.store.work_budget import WorkBudget

_DAY = 86_400
_UNITS_AT_ONCE = 15_000
_UNITS_PER_USER = 150


def is_expired(work: UnitOfWork, profile: Profile) -> bool:
    """Does not check aliases. An event can carry an old timestamp, so the profile's own age counts too."""
    days = work.options.event_profile_retention_days
    if days is None or profile.properties or profile.identified or profile.last_seen_at is None:
        return False
    return max(profile.last_seen_at, profile.created_at) < work.earliest - days * _DAY


async def remove_some(env: Environment, user_ids: list[str], work: UnitOfWork) -> list[str]:
    """Checks each user again, because an event may have arrived. Returns the users that it has not processed yet."""
    if not await projects.environments.find(work.tx, id=env.id):
        return []
    changes = [[user_id] for user_id in user_ids]
    profile_batch, count = await ProfileBatch.open_some(work, env, changes, WorkBudget(_UNITS_AT_ONCE), _UNITS_PER_USER)
    profile_batch.budget, done = WorkBudget(_UNITS_AT_ONCE), 0
    for user_id in user_ids[:count]:
        profile = (
            None
            if profile_batch.aliases.get(user_id) or profile_batch.aliases.has_aliases(user_id)
            else profile_batch.get(user_id)
        )
        if profile_batch.budget.is_spent or (
            profile and is_expired(work, profile) and not await profile_batch.delete(user_id)
        ):
            break
        done += 1
    await profile_batch.save()
    return user_ids[done:]
