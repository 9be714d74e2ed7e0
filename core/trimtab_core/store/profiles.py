"""The table of users' profiles. Each profile has a mask, with one bit for each version of each profile segment."""

from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from typing import Any, NamedTuple

from msgspec import Struct, field

from trimtab_core.store.aliases import MASK, WITH_PROFILES
from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Table, among, as_json, new_revision
from trimtab_core.store.work_budget import WorkBudget

FIRST_HASH = -(2**63)

_MASKS_AT_ONCE = 2000
_SIZE = "length(CAST(properties AS BLOB))"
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
    # Whether some segment's next version disagrees with its live version about this user.
    moving: bool = False
    # Whether the profile has changed since its mask was computed. A background job then recomputes it.
    stale: bool = False
    # Whether the id is known to be an account's, so that no client key may merge it into another user.
    identified: bool = False
    created_at: float
    first_seen_at: float | None = None
    last_seen_at: float | None = None
    revision: str = field(default_factory=new_revision)
    properties: dict[str, Any] = {}


class Membership(Struct):
    """The columns of a profile that say which segments it is in."""

    env: int
    hash: int
    mask: bytes
    moving: bool
    stale: bool
    revision: str


class Extent(NamedTuple):
    """A range of profiles ordered by hash, and the hash of the next profile."""

    profiles: list[Profile]
    following: int | None


memberships = Table("profiles", Membership, key=["env", "hash"])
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
    """Returns the masks of both profiles and aliases."""
    chosen = among("hash", hashes)
    return dict(await tx.run(f"SELECT * FROM ({_MASKS}) WHERE {chosen.sql}", env, env, *chosen.values))


async def extent(tx: Transaction, env: int, least: int, rows: int, size: int, *, only_stale: bool = False) -> Extent:
    """Reads up to `rows` profiles from a hash on.

    It stops after the one whose properties bring the total above `size`.
    """
    which = "INDEXED BY profiles_stale WHERE stale AND" if only_stale else "WHERE"
    sql = f"SELECT hash, {_SIZE} FROM profiles {which} env = ? AND hash >= ? ORDER BY hash LIMIT ?"
    chosen = [user for user, _ in await tx.run_while(_up_to(size), sql, env, least, rows)]
    if not chosen:
        return Extent([], None)
    following = await tx.value(f"SELECT min(hash) FROM profiles {which} env = ? AND hash > ?", env, chosen[-1])
    return Extent(await with_hashes(tx, env, chosen), following)


async def sizes(tx: Transaction, env: int, hashes: Iterable[int], size: int) -> dict[int, int]:
    """Returns the size of each profile's properties (0 if there is no profile), until the total exceeds `size`."""
    own_size = f"SELECT {_SIZE} FROM profiles WHERE env = ? AND hash = asked.value"
    sql = f"SELECT value, coalesce(({own_size}), 0) FROM json_each(?) AS asked"
    return dict(await tx.run_while(_up_to(size), sql, env, as_json(list(hashes))))


def _up_to(size: int) -> Callable[[tuple[int, int]], bool]:
    budget = WorkBudget(size)

    def is_wanted(row: tuple[int, int]) -> bool:
        had_room = not budget.is_spent
        budget.spend(row[1])
        return had_room

    return is_wanted


async def fewer_than(tx: Transaction, env: int, count: int) -> bool:
    return await tx.value("SELECT 1 FROM profiles WHERE env = ? LIMIT 1 OFFSET ?", env, count - 1) is None


async def masks_where(tx: Transaction, env: int, clause: Clause, limit: int) -> dict[int, bytes]:
    index = "INDEXED BY profiles_moving" if clause is MOVING else ""
    sql = f"SELECT hash, mask FROM profiles {index} WHERE env = ? AND {clause.sql} LIMIT ?"
    return dict(await tx.run(sql, env, *clause.values, limit))


async def all_masks(tx: Transaction, env: int) -> AsyncIterator[list[tuple[int, bytes]]]:
    """Yields the masks of profiles and aliases in batches, in ascending order of hash."""
    sql = f"SELECT * FROM ({_MASKS}) WHERE hash {{}} ? ORDER BY hash LIMIT ?"
    rows = await tx.run(sql.format(">="), env, env, FIRST_HASH, _MASKS_AT_ONCE)
    while rows:
        yield rows
        rows = await tx.run(sql.format(">"), env, env, rows[-1][0], _MASKS_AT_ONCE)


async def put_masks(tx: Transaction, changed: Iterable[Profile | Membership]) -> None:
    sql = "UPDATE profiles SET mask = ?, moving = ?, stale = ? WHERE env = ? AND hash = ?"
    await tx.run_many(sql, ((p.mask, p.moving, p.stale, p.env, p.hash) for p in changed))


async def slot_counts(tx: Transaction, env: int) -> dict[int, int]:
    """Returns how many masks have each bit, whether or not a segment currently uses that bit."""
    return dict(await tx.run("SELECT slot, total FROM slot_counts WHERE env = ?", env))


async def add_to_slot_counts(tx: Transaction, env: int, rises: Mapping[int, int]) -> None:
    sql = "INSERT INTO slot_counts VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET total = total + excluded.total"
    await tx.run_many(sql, ((env, slot, rise) for slot, rise in rises.items() if rise))
