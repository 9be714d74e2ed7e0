"""A plan: what applying a document would do, both for people to read and for `applying` to carry out."""

from collections import defaultdict
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, Literal

from msgspec import Struct

from trimtab_core.services.documents.plan_warnings import PlanWarning
from trimtab_core.services.environments import NewEnvironment
from trimtab_core.store.items import Item
from trimtab_core.store.segments import Segment
from trimtab_edge.rules.model import Kind
from trimtab_edge.rules.values import canonical, same

Action = Literal["create", "update", "delete"]
Subject = Kind | Literal["segment", "environment"]
Shown = dict[str, Any] | None


class Step(Struct):
    action: Action
    kind: Subject
    # An item's or environment's key, or a segment's name.
    key: str
    # Null where the step concerns the whole project.
    environment: str | None
    before: Shown
    after: Shown


@dataclass
class Plan:
    steps: list[Step] = field(default_factory=list)
    warnings: list[PlanWarning] = field(default_factory=list)
    environments: list[NewEnvironment] = field(default_factory=list)
    # Each is given with what it was before, which is None for a new one.
    segments: list[tuple[Segment | None, Segment]] = field(default_factory=list)
    items: list[tuple[Item | None, Item]] = field(default_factory=list)
    # The fields of states to set: by environment's key, then by item's id.
    states: defaultdict[str, dict[str, dict[str, Any]]] = field(default_factory=lambda: defaultdict(dict))
    doomed_items: list[Item] = field(default_factory=list)
    doomed_segments: list[Segment] = field(default_factory=list)
    # Whether a new item is also served in the environments that the document does not name.
    needs_every_environment: bool = False

    def add_step(self, kind: Subject, key: str, before: Shown, after: Shown, environment: str | None = None) -> bool:
        """An update keeps only the fields that differ. If none does, it adds nothing and gives False."""
        action: Action = "create" if before is None else "delete" if after is None else "update"
        if before is not None and after is not None:
            names = [name for name in after if not same(before[name], after[name])]
            if not names:
                return False
            before, after = {name: before[name] for name in names}, {name: after[name] for name in names}
        self.steps.append(Step(action, kind, key, environment, before, after))
        return True

    @property
    def fingerprint(self) -> str:
        """Equal for equal plans, so that a caller can apply exactly the one that they read."""
        return sha256(canonical(self.steps)).hexdigest()[:32]
