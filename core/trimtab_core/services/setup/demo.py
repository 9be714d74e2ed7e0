"""Loads the small example project for `--demo`."""

from importlib import resources

from msgspec import Raw

from trimtab_core.services.audience.profile_batch import ProfileBatch
from trimtab_core.services.base import lookup
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.documents import applying, planning
from trimtab_core.services.documents.model import Document
from trimtab_core.store.projects import Environment, projects
from trimtab_core.store.write_records import audit_log
from trimtab_edge.wire.decoding import decode

_USERS = 60
_PLANS = ("free", "pro", "free", "free", "team")
_COUNTRIES = ("US", "DE", "GH", "BR", "IN", "JP", "GB")


async def load(core: Core) -> bool:
    """Fills the first project, unless it has ever held an item. Returns whether it did."""
    async with core.write(Caller.system()) as work:
        for project in await projects.all(work.tx, order="short_id", limit=1):
            if project.item_count or await audit_log.find(work.tx, project_id=project.id, action="project.apply"):
                break
            work.caller = Caller.system(project.org_id)
            document = decode((resources.files(__package__) / "demo.json").read_bytes(), Document)
            await applying.apply(work, project, await planning.plan(work, project, document, prune=False))
            await _add_users(work, (await lookup.visible_environments(work, project))[0])
            return True
    return False


async def _add_users(work: UnitOfWork, env: Environment) -> None:
    user_ids = [f"user-{n}" for n in range(_USERS)]
    profile_batch = await ProfileBatch.open(work, env, user_ids)
    for n, user_id in enumerate(user_ids):
        profile_batch.merge(user_id, {"plan": _PLANS[n % len(_PLANS)], "country": _COUNTRIES[n % len(_COUNTRIES)]})
        profile_batch.identify(user_id)
        profile_batch.track(user_id, "app_opened", Raw(b"{}"), work.now - n % 21 * 86_400)
        for purchase in range(n * 3 % 7):
            properties = Raw(b'{"amount":%d}' % (9 + n))
            profile_batch.track(user_id, "purchase", properties, work.now - (n % 21 + purchase) * 86_400)
    await profile_batch.save()
