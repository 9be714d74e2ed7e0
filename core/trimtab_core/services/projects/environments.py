"""Creates, copies, updates and deletes environments."""

import re
import secrets
from typing import Any

from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from trimtab_core.services.audience import segment_plans
from trimtab_core.services.base.publishing import publish
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork, picked
from trimtab_core.services.items import proposal_outcomes, state_changes
from trimtab_core.services.items.state_changes import Transition
from trimtab_core.store import item_batches, segments
from trimtab_core.store.items import Entry
from trimtab_core.store.projects import Environment, Head, Mode, Project, environments, environments_of, heads, stamp_at
from trimtab_core.store.tables import Page, Window, new_revision
from trimtab_edge import limits
from trimtab_edge.errors import InUse, Invalid, KeyCollision
from trimtab_edge.rules.model import Name

_KEY = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")


class NewEnvironment(Input, omit_defaults=True):
    key: str
    name: Name | None = None
    mode: Mode = "test"
    # An environment's id or key. The project's first, if absent.
    copy_from: str | None = None


class EnvironmentPatch(Input):
    name: Name | UnsetType = UNSET
    mode: Mode | UnsetType = UNSET


FIRST_ENVIRONMENTS = (NewEnvironment("production", "Production", "live"), NewEnvironment("development", "Development"))


async def listed(work: UnitOfWork, project: Project, window: Window) -> Page[Environment]:
    return await environments.page(work.tx, window, *work.caller.reach.clauses("id", None), project_id=project.id)


async def visible_heads(work: UnitOfWork) -> list[tuple[Environment, Head]]:
    """Returns the head of each environment that the caller may see. The system caller sees every organisation's."""
    own = {"org_id": work.caller.org_id} if work.caller.org_id else {}
    rows = await environments.all(work.tx, *work.caller.reach.clauses("id", None), order="short_id", limit=None, **own)
    return [(env, await work.head(env)) for env in rows]


async def create(work: UnitOfWork, project: Project, new: NewEnvironment) -> Environment:
    env = await copy(work, project, new)
    await work.audit("environment.create", env.id, None, _summary(env), env=env)
    await publish(work)  # So that the answer shows its first sequence number.
    return env


def check_new(new: NewEnvironment, siblings: list[Environment], prefix: str = "") -> Environment:
    """Returns the environment to copy from."""
    if not _KEY.fullmatch(new.key):
        raise Invalid.at(f"{prefix}key", "a key has 1 to 64 letters, digits, dots, dashes and underscores")
    if any(env.key == new.key for env in siblings):
        raise KeyCollision(f"This project already has an environment {new.key!r}. Choose another key.")
    if len(siblings) >= limits.ENVIRONMENTS_PER_PROJECT:
        raise Invalid(f"The project would exceed the limit of {limits.ENVIRONMENTS_PER_PROJECT} environments.")
    for env in siblings:
        if new.copy_from in (None, env.id, env.key):
            return env
    raise Invalid.at(f"{prefix}copyFrom", "this project has no such environment")


async def copy(work: UnitOfWork, project: Project, new: NewEnvironment) -> Environment:
    work.caller.require_whole_org()
    source = check_new(new, await environments_of(work.tx, project.id))
    env = await add(work, project, new)
    async for entries in item_batches.of_environment(work.tx, source):
        copies = [
            Entry(item, replace(state, env_id=env.id, updated_at=work.now, revision=new_revision()))
            for item, state in entries
        ]
        await state_changes.save(work, env, "create", [Transition(None, entry) for entry in copies])
    return env


async def add(work: UnitOfWork, project: Project, new: NewEnvironment) -> Environment:
    """An environment that has no item states yet."""
    env = Environment(
        org_id=project.org_id,
        project_id=project.id,
        key=new.key,
        name=new.name or new.key,
        mode=new.mode,
        member_key=secrets.token_bytes(16),
        created_at=work.now,
        updated_at=work.now,
    )
    env = await environments.add(work.tx, env)
    await heads.put(work.tx, Head(env.id, stamp=stamp_at(work.now)))
    await segment_plans.recompute(
        work, [env], await segments.segments.all(work.tx, project_id=project.id, source="profile")
    )
    work.effects.coverage = True
    return env


async def update(work: UnitOfWork, env: Environment, patch: EnvironmentPatch) -> Environment:
    work.caller.require_every_key()
    work.expect(env.revision)
    changed = env.revised(work.now, **patch.given())
    await environments.put(work.tx, changed)
    await work.audit("environment.update", env.id, _summary(env), _summary(changed), env=env)
    return changed


async def delete(work: UnitOfWork, env: Environment) -> None:
    work.caller.require_every_key()
    work.expect(env.revision)
    if await environments.count(work.tx, project_id=env.project_id) == 1:
        raise InUse("This is the project's last environment. Create another first, or delete the project.")
    waiting = await proposal_outcomes.pending(work, env_id=env.id)
    await proposal_outcomes.cancel_all(work, waiting, "environment_deleted")
    await environments.delete(work.tx, id=env.id)
    work.effects.gone.append(env.id)
    work.effects.coverage = True
    await work.audit("environment.delete", env.id, _summary(env), None, env=env)


def _summary(env: Environment) -> dict[str, Any]:
    return picked(env, "key", "name", "mode")
