"""A plan: the changes that applying a document would make. People read it, and `applying` executes it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, Literal, NamedTuple

from msgspec import Struct
from msgspec.json import decode, encode
from msgspec.structs import replace

from trimtab_core.services.documents.model import StateDocument
from trimtab_core.services.documents.plan_warnings import PlanWarning
from trimtab_core.services.projects.environments import NewEnvironment
from trimtab_core.store.items import Item
from trimtab_core.store.lazy_decoding import batches, encoded
from trimtab_core.store.segments import Segment
from trimtab_edge import limits
from trimtab_edge.rules.model import Kind
from trimtab_edge.rules.values import canonical, same

Action = Literal["create", "update", "delete"]
Subject = Kind | Literal["segment", "environment"]
Shown = dict[str, Any] | None
# Some or all of a state's fields, by their names in State.
Fields = dict[str, Any]


class Step(Struct, omit_defaults=True):
    action: Action
    kind: Subject
    # An item's or environment's key, or a segment's name.
    key: str
    # Null where the step concerns the whole project.
    environment: str | None
    before: Shown
    after: Shown
    # True where `before` and `after` are empty, because the plan is too large to show every value.
    truncated: bool = False


class PlannedItem(NamedTuple):
    """An item before and after the apply, both as JSON. `before` is None for a new item."""

    id: str
    before: bytes | None
    after: bytes

    @classmethod
    def of(cls, old: Item | None, new: Item) -> "PlannedItem":
        return cls(new.id, None if old is None else encode(old), encode(new))

    @property
    def old(self) -> Item | None:
        return None if self.before is None else decode(self.before, type=Item)

    @property
    def new(self) -> Item:
        return decode(self.after, type=Item)


def packed_fields(fields: Fields) -> bytes:
    return encode(StateDocument(**fields))


def unpacked_fields(packed: bytes) -> Fields:
    return decode(packed, type=StateDocument).given()


@dataclass
class Plan:
    """Holds values as JSON, because decoded they could take 25 times the memory."""

    # Without their values. `shown` has each step as it is shown.
    steps: list[Step] = field(default_factory=list)
    shown: list[Step] = field(default_factory=list)
    warnings: list[PlanWarning] = field(default_factory=list)
    environments: list[NewEnvironment] = field(default_factory=list)
    # Each is given with what it was before, which is None for a new one.
    segments: list[tuple[Segment | None, Segment]] = field(default_factory=list)
    items: list[PlannedItem] = field(default_factory=list)
    # The packed fields of states to set: by environment's key, then by item's id.
    states: defaultdict[str, dict[str, bytes]] = field(default_factory=lambda: defaultdict(dict))
    # Without their schemas.
    deleted_items: list[Item] = field(default_factory=list)
    deleted_segments: list[Segment] = field(default_factory=list)
    _digest: Any = field(default_factory=sha256)
    # Deletions have room of their own, since the audit log is the only place that keeps what they delete.
    _shown_bytes: Counter[bool] = field(default_factory=Counter)

    def add_step(self, kind: Subject, key: str, before: Shown, after: Shown, environment: str | None = None) -> bool:
        """An update keeps only the fields that differ. If none does, it adds nothing and returns False."""
        action: Action = "create" if before is None else "delete" if after is None else "update"
        if before is not None and after is not None:
            names = [name for name in after if not same(before[name], after[name])]
            if not names:
                return False
            before, after = {name: before[name] for name in names}, {name: after[name] for name in names}
        step = Step(action, kind, key, environment, before, after)
        self._digest.update((b"," if self.steps else b"[") + (content := canonical(step)))
        self.steps.append(replace(step, before=before and {}, after=after and {}, truncated=True))
        fits = self._shown_bytes[after is None] + len(content) <= limits.SHOWN_VALUES_BYTES
        self._shown_bytes[after is None] += fits * len(content)
        self.shown.append(encoded(step if fits else self.steps[-1]))
        return True

    def touched_in(self, env_key: str) -> Iterator[list[str]]:
        """The ids of the items that change in an environment, in batches that are small enough to decode."""
        sizes = Counter({item.id: len(item.after) for item in self.items})
        sizes.update({item_id: len(packed) for item_id, packed in self.states[env_key].items()})
        return batches(sizes, sizes.__getitem__)

    @property
    def fingerprint(self) -> str:
        """A hash of the plan, with which a caller can apply exactly the plan that they reviewed."""
        digest = self._digest.copy()
        digest.update(b"]" if self.steps else b"[]")
        return str(digest.hexdigest()[:32])
