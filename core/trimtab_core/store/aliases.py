"""The table of aliases: ids that were merged into a user, and now refer to that user."""

from collections.abc import Collection, Iterable

from msgspec import Struct

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Table, among


class Alias(Struct, kw_only=True):
    # The environment's short id, and the keyed hash of `alias_id`.
    env: int
    hash: int
    alias_id: str
    user_hash: int
    user_id: str
    # Whether `alias_id` was an identified user before the merge.
    identified: bool
    # True while the user has no profile. A pending alias expires with the events of its age.
    pending: bool = False
    created_at: float


aliases = Table("aliases", Alias, key=["env", "hash"])

# Each alias `a` with its user's profile `p`. CROSS JOIN makes SQLite start from the aliases.
WITH_PROFILES = "aliases AS a CROSS JOIN profiles AS p ON p.env = a.env AND p.hash = a.user_hash"
# An alias's mask is its user's with a zero byte added, which sets no bit. No profile's mask ends in one.
MASK = "CAST(p.mask || x'00' AS BLOB)"


def is_alias_mask(mask: bytes) -> bool:
    return mask.endswith(b"\0")


async def of_user(tx: Transaction, env: int, user: int) -> list[Alias]:
    return await aliases.all(tx, env=env, user_hash=user, order="rowid")


async def counts_of(tx: Transaction, env: int, users: Iterable[int]) -> dict[int, int]:
    """How many aliases each user has. Users without any are left out."""
    chosen = among("user_hash", users)
    sql = f"SELECT user_hash, count(*) FROM aliases WHERE env = ? AND {chosen.sql} GROUP BY user_hash"
    return dict(await tx.run(sql, env, *chosen.values))


async def masks_affected_by(tx: Transaction, env: int, hashes: Collection[int], limit: int) -> dict[int, bytes]:
    """The mask of each alias that has one of these hashes, or whose user has."""
    own, users = among("a.hash", hashes), among("a.user_hash", hashes)
    select = f"SELECT a.hash, {MASK} FROM {WITH_PROFILES} WHERE a.env = ?"
    sql = f"{select} AND {own.sql} UNION {select} AND {users.sql} LIMIT ?"
    return dict(await tx.run(sql, env, *own.values, env, *users.values, limit))


async def move(tx: Transaction, env: int, source: int, target: int, target_id: str) -> list[int]:
    """Moves one user's aliases to another user, and returns their hashes."""
    sql = "UPDATE aliases SET user_hash = ?, user_id = ? WHERE env = ? AND user_hash = ? RETURNING hash"
    return [alias for (alias,) in await tx.run(sql, target, target_id, env, source)]


async def trim(tx: Transaction, env: int, users: Iterable[int], keep: int) -> list[int]:
    """Deletes all but `keep` aliases of each user, the oldest anonymous ones first. Returns their hashes."""
    chosen = among("user_hash", users)
    ranked = f"""
        SELECT rowid, row_number() OVER (PARTITION BY user_hash ORDER BY identified DESC, rowid DESC) AS place
        FROM aliases WHERE env = ? AND {chosen.sql}"""
    sql = f"DELETE FROM aliases WHERE rowid IN (SELECT rowid FROM ({ranked}) WHERE place > ?) RETURNING hash"
    return [alias for (alias,) in await tx.run(sql, env, *chosen.values, keep)]


async def update_pending(tx: Transaction, env: int, users: Iterable[int]) -> None:
    chosen = among("user_hash", users)
    has_profile = "EXISTS (SELECT 1 FROM profiles AS p WHERE p.env = aliases.env AND p.hash = aliases.user_hash)"
    sql = f"UPDATE aliases SET pending = NOT pending WHERE env = ? AND {chosen.sql} AND pending = {has_profile}"
    await tx.run(sql, env, *chosen.values)
