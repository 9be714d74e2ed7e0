"""The table of proposals: changes that wait for approval."""

from typing import Any, Literal

from msgspec import Struct

from trimtab_core.store.access import Actor
from trimtab_core.store.tables import Clause, Resource, Table
from trimtab_edge.rules.model import Kind

Status = Literal["pending", "applied", "cancelled", "expired"]


class Proposal(Resource, kw_only=True, frozen=True):
    org_id: str
    project_id: str
    env_id: str
    item_id: str
    kind: Kind
    key: str
    # The revision of the state that the proposer saw.
    base_revision: str
    field: Literal["defaultValue", "rules"]
    before: Any
    after: Any
    # Whether the environment leaves the item out now, and would serve it once this is applied.
    starts_serving: bool = False
    segment_ids: list[str]
    status: Status = "pending"
    proposer: Actor
    decider: Actor | None = None
    expires_at: float

    def status_at(self, now: float) -> Status:
        return "expired" if self.status == "pending" and now >= self.expires_at else self.status


class ProposalHeading(Struct, frozen=True):
    """A proposal without its values, which may be large."""

    id: str
    env_id: str
    item_id: str
    key: str


proposals = Table("proposals", Proposal)
proposal_headings = Table("proposals", ProposalHeading)

ITEM_IS_GONE = Clause("NOT EXISTS (SELECT 1 FROM items WHERE items.id = proposals.item_id)")
# Whether the item's state is still the one that the proposer saw. If not, the proposal can never be applied.
CURRENT = Clause("""
    EXISTS (
        SELECT 1 FROM states AS s
        WHERE s.env_id = proposals.env_id AND s.item_id = proposals.item_id AND s.revision = proposals.base_revision
    )""")


def naming(segment_id: str) -> Clause:
    return Clause("? IN (SELECT value FROM json_each(segment_ids))", [segment_id])


def with_status(status: Status, now: float) -> Clause:
    return Clause("iif(status = 'pending' AND expires_at <= ?, 'expired', status) = ?", [now, status])
