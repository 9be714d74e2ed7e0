"""Hashes and checks passwords with Argon2id, off the event loop and outside any transaction, in a fair queue."""

import asyncio
import os
import unicodedata
from collections.abc import Callable
from typing import Annotated, TypeVar

from cryptography.exceptions import InvalidKey
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from msgspec import Meta

from trimtab_core.store.fair_queue import CORE_ITSELF, FairQueue, Party

T = TypeVar("T")

Password = Annotated[str, Meta(min_length=8, max_length=1024)]

# Few at once, because each hash takes 19 MiB and a CPU core.
_hashers = FairQueue(2, per_group=1)


async def hashed(password: str, party: Party = CORE_ITSELF) -> str:
    # OWASP's minimum for Argon2id. A stored hash names its own costs, so these can rise later.
    argon2 = Argon2id(salt=os.urandom(16), length=32, iterations=2, lanes=1, memory_cost=19 * 1024)
    return await _in_turn(party, lambda: argon2.derive_phc_encoded(_bytes(password)))


async def matches(password: str, stored: str | None, party: Party) -> bool:
    """Takes equally long if no hash is stored, so that timing does not reveal who is a team member."""
    if stored is None:
        await hashed(password, party)
        return False
    try:
        await _in_turn(party, lambda: Argon2id.verify_phc_encoded(_bytes(password), stored))
    except InvalidKey:
        return False
    return True


async def _in_turn(party: Party, hash_it: Callable[[], T]) -> T:
    async with _hashers.turn(party):
        return await asyncio.to_thread(hash_it)


def _bytes(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password).encode()
