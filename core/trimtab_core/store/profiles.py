"""Users' profiles. Each has a mask with one bit for every plan of its environment's cohorts."""

from collections.abc import AsyncIterator, Iterable, Mapping
from typing import Any

from msgspec import Struct, field

from trimtab_core.store.aliases import MASK, WITH_PROFILES
from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Table, among, new_revision

FIRST_HASH = -(2**63)

_MASKS_AT_ONCE = 2000
# Of one environment's profiles and aliases together. It takes the environment twice.
_MASKS = f"""
    SELECT hash, mask FROM profiles WHERE env = ?
    UNION ALL SELECT a.hash, {MASK} FROM {WITH_PROFILES} WHERE a.env = ?"""


class Profile(Struct, kw_only=True):
    # The environment's short id, and the keyed hash by which edges know the user.
    env: int
    hash: int
    user_id: str
    mask: bytes = b""
    # Whether some cohort's next plan disagrees with its live one about this user.
    moving: bool = False
    # Whether the id is known to be an account's, so that no client key may merge it into another user.
    identified: bool = False
    created_at: float
    first_seen_at: float | None = None
    last_seen_at: float | None = None
    revision: str = field(default_factory=new_revision)
    properties: dict[str, Any] = {}


profiles = Table("profiles", Profile, key=["env", "hash"])

MOVING = Clause("moving")


def bits_of(mask: bytes) -> int:
    return int.from_bytes(mask, "little")


def mask_of(bits: int) -> bytes:
    return bits.to_bytes((bits.bit_length() + 7) // 8, "little")


def having_slot(slot: int) -> Clause:
    """SQLite has no bit test for blobs, so this looks for the slot's byte among those that have its bit."""
    with_bit = bytes(byte for byte in range(256) if byte >> slot % 8 & 1)
    return Clause("length(mask) > ? AND instr(?, substr(mask, ?, 1))", [slot // 8, with_bit, slot // 8 + 1])


def id_starts_with(text: str) -> Clause:
    return Clause("user_id >= ? AND user_id < ?", [text, text + "\U0010ffff"])


async def with_hashes(tx: Transaction, env: int, hashes: Iterable[int]) -> list[Profile]:
    return await profiles.all(tx, among("hash", hashes), env=env)


async def masks_of(tx: Transaction, env: int, hashes: Iterable[int]) -> dict[int, bytes]:
    """Of profiles and aliases."""
    chosen = among("hash", hashes)
    return dict(await tx.run(f"SELECT * FROM ({_MASKS}) WHERE {chosen.sql}", env, env, *chosen.values))


async def from_hash(tx: Transaction, env: int, least: int, limit: int) -> list[Profile]:
    return await profiles.all(tx, Clause("hash >= ?", [least]), env=env, order="hash", limit=limit)


async def fewer_than(tx: Transaction, env: int, count: int) -> bool:
    return await tx.value("SELECT 1 FROM profiles WHERE env = ? LIMIT 1 OFFSET ?", env, count - 1) is None


async def masks_where(tx: Transaction, env: int, clause: Clause, limit: int) -> dict[int, bytes]:
    index = "INDEXED BY profiles_moving" if clause is MOVING else ""
    sql = f"SELECT hash, mask FROM profiles {index} WHERE env = ? AND {clause.sql} LIMIT ?"
    return dict(await tx.run(sql, env, *clause.values, limit))


async def all_masks(tx: Transaction, env: int) -> AsyncIterator[list[tuple[int, bytes]]]:
    """Of profiles and aliases, in ascending order of hash, some at a time."""
    sql = f"SELECT * FROM ({_MASKS}) WHERE hash {{}} ? ORDER BY hash LIMIT ?"
    rows = await tx.run(sql.format(">="), env, env, FIRST_HASH, _MASKS_AT_ONCE)
    while rows:
        yield rows
        rows = await tx.run(sql.format(">"), env, env, rows[-1][0], _MASKS_AT_ONCE)


async def put_masks(tx: Transaction, changed: Iterable[Profile]) -> None:
    sql = "UPDATE profiles SET mask = ?, moving = ? WHERE env = ? AND hash = ?"
    await tx.run_many(sql, ((p.mask, p.moving, p.env, p.hash) for p in changed))


async def slot_counts(tx: Transaction, env: int) -> dict[int, int]:
    """How many masks have each bit, whether or not a plan owns it now."""
    return dict(await tx.run("SELECT slot, total FROM slot_counts WHERE env = ?", env))


async def add_to_slot_counts(tx: Transaction, env: int, rises: Mapping[int, int]) -> None:
    sql = "INSERT INTO slot_counts VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET total = total + excluded.total"
    await tx.run_many(sql, ((env, slot, rise) for slot, rise in rises.items() if rise))
