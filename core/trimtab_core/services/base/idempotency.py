"""Implements Idempotency-Key: the first response is stored, encrypted, in the same transaction as its change."""

from dataclasses import dataclass

from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store.write_records import Replay, replays
from trimtab_edge.errors import IdempotencyConflict
from trimtab_edge.wire.secrets import digest

KEPT_SECONDS = 86_400


@dataclass(frozen=True)
class Attempt:
    key: str
    # All that makes two requests the same one.
    request: bytes


async def recall(work: UnitOfWork, attempt: Attempt) -> bytes | None:
    actor_id = work.caller.actor.id
    replay = await replays.find(work.tx, actor_id=actor_id, key=digest(attempt.key))
    if replay is None or replay.expires_at <= work.earliest:
        return None
    if replay.fingerprint != work.vault.fingerprint(attempt.request):
        raise IdempotencyConflict("This Idempotency-Key was used for another request. Use a new key for each request.")
    return work.vault.unseal(replay.sealed, actor_id)


async def remember(work: UnitOfWork, attempt: Attempt, answer: bytes) -> None:
    actor_id, vault = work.caller.actor.id, work.vault
    fingerprint, sealed = vault.fingerprint(attempt.request), vault.seal(answer, actor_id)
    await replays.put(work.tx, Replay(actor_id, digest(attempt.key), fingerprint, sealed, work.latest + KEPT_SECONDS))
