"""Creates, lists and revokes API keys: the client keys and server keys that apps send to edges."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from trimtab_core.services.base import lookup
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork, picked
from trimtab_core.store.projects import Environment, Key, keys
from trimtab_core.store.rejections import Rejections, rejections
from trimtab_core.store.tables import Page, Window, among
from trimtab_edge.rules.model import Name
from trimtab_edge.wire.payloads import KeyKind
from trimtab_edge.wire.secrets import digest, new_secret


class NewKey(Input):
    kind: KeyKind
    name: Name | None = None
    require_session: bool = False
    allow_profile_writes: bool = False


async def listed(work: UnitOfWork, env: Environment, window: Window) -> Page[Key]:
    return await keys.page(work.tx, window, env_id=env.id)


async def get(work: UnitOfWork, env: Environment, reference: str) -> Key:
    return lookup.found(await keys.named(work.tx, reference, env_id=env.id), "key", reference)


async def rejections_of(work: UnitOfWork, some: Iterable[Key]) -> defaultdict[str, list[Rejections]]:
    """Returns each key's recently rejected batch operations, by key id, newest first."""
    by_key = defaultdict(list)
    for row in await rejections.all(work.tx, among("key_id", [key.id for key in some]), order="last_at DESC, type"):
        by_key[row.key_id].append(row)
    return by_key


async def create(work: UnitOfWork, env: Environment, new: NewKey) -> tuple[Key, str]:
    """Returns the key and its secret. The secret cannot be read again."""
    work.caller.require_every_key()
    secret = new_secret("tt_srv_" if new.kind == "server" else f"sk_{env.mode}_")
    fields: dict[str, Any] = new.given() | {"name": new.name or f"{new.kind.title()} key"}
    key = Key(**fields, env_id=env.id, digest=digest(secret), created_at=work.now, updated_at=work.now)
    key = await keys.add(work.tx, key)
    (await work.change(env)).settings = True
    await work.audit("key.create", key.id, None, _summary(key), env=env)
    return key, secret


async def revoke(work: UnitOfWork, env: Environment, key: Key) -> None:
    work.caller.require_every_key()
    work.expect(key.revision)
    await keys.delete(work.tx, id=key.id)
    (await work.change(env)).settings = True
    await work.audit("key.revoke", key.id, _summary(key), None, env=env)


def _summary(key: Key) -> dict[str, Any]:
    return picked(key, "kind", "name", "require_session", "allow_profile_writes")
