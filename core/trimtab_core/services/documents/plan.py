"""A plan: what applying a document would do, both for people to read and for `applying` to carry out."""

from collections import defaultdict
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, Literal

from msgspec import Struct

from trimtab_core.services.environments import NewEnvironment
from trimtab_core.store.items import Item
from trimtab_core.store.segments import Segment
from trimtab_edge.rules.model import Kind
from trimtab_edge.rules.values import canonical


class Step(Struct, kw_only=True):
    action: Literal["create", "update", "delete"]
    kind: Kind | Literal["segment", "environment"]
    # An item's or environment's key, or a segment's name.
    key: str
    # Null where the step concerns the whole project.
    environment: str | None = None
    before: dict[str, Any] | None = None
    after: dict[str, Any] | None = None


@dataclass
class Plan:
    steps: list[Step] = field(default_factory=list)
    environments: list[NewEnvironment] = field(default_factory=list)
    # Each is given with what it was before, which is None for a new one.
    segments: list[tuple[Segment | None, Segment]] = field(default_factory=list)
    items: list[tuple[Item | None, Item]] = field(default_factory=list)
    # The fields of states to set: by environment's key, then by item's id.
    states: defaultdict[str, dict[str, dict[str, Any]]] = field(default_factory=lambda: defaultdict(dict))
    doomed_items: list[Item] = field(default_factory=list)
    doomed_segments: list[Segment] = field(default_factory=list)

    @property
    def fingerprint(self) -> str:
        """Equal for equal plans, so that a caller can apply exactly the one that they read."""
        return sha256(canonical(self.steps)).hexdigest()[:32]
