"""Argon2id, off the event loop and outside any transaction."""

import asyncio
import os
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Annotated

from cryptography.exceptions import InvalidKey
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from msgspec import Meta

Password = Annotated[str, Meta(min_length=8, max_length=1024)]


@cache
def _hashers() -> ThreadPoolExecutor:
    """Few, because each hash takes 19 MiB and a core."""
    return ThreadPoolExecutor(2, "argon2")


async def hashed(password: str) -> str:
    # OWASP's least for Argon2id. A stored hash names its own costs, so these can rise later.
    argon2 = Argon2id(salt=os.urandom(16), length=32, iterations=2, lanes=1, memory_cost=19 * 1024)
    return await asyncio.get_running_loop().run_in_executor(_hashers(), argon2.derive_phc_encoded, _bytes(password))


async def matches(password: str, stored: str | None) -> bool:
    """With nothing stored it takes as long, so that timing does not tell who is a member."""
    if stored is None:
        await hashed(password)
        return False
    try:
        await asyncio.get_running_loop().run_in_executor(
            _hashers(), Argon2id.verify_phc_encoded, _bytes(password), stored
        )
    except InvalidKey:
        return False
    return True


def _bytes(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password).encode()
