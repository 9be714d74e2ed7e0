"""Which features of the rule language an environment's items and segments use (see `rules/features.py`)."""

from collections.abc import Mapping, Set

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import among

# Stands in place of an item's id, for all the segments that an environment uses.
SEGMENTS = "segments"


async def put(tx: Transaction, env_id: str, uses: Mapping[str, Set[str]]) -> list[str]:
    """Replaces the features of some items, given by id. Returns all the features that the environment now uses."""
    chosen = among("used_by", uses)
    await tx.run(f"DELETE FROM feature_uses WHERE env_id = ? AND {chosen.sql}", env_id, *chosen.values)
    rows = [(env_id, feature, used_by) for used_by, features in uses.items() for feature in features]
    await tx.run_many("INSERT INTO feature_uses VALUES (?, ?, ?)", rows)
    found = await tx.run("SELECT DISTINCT feature FROM feature_uses WHERE env_id = ? ORDER BY 1", env_id)
    return [feature for (feature,) in found]
