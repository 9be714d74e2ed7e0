"""Maps the fields of a profile segment's conditions to attributes for the evaluator."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from trimtab_edge.rules.coercion import as_duration
from trimtab_edge.rules.operators import BadOperand

OWN_FIELDS = ("id", "created_at", "first_seen_at", "last_seen_at")

_EVENT_FIELD = re.compile(r"events\.(.+)\.(count|first_at|last_at)", re.DOTALL)


@dataclass
class ProfileFields:
    """Names attributes for `segment_trees.translate`, and records which event counts and times they need."""

    # The longest window allowed, in days. None where the rules were checked when they were saved.
    retention_days: int | None = None
    totals: set[str] = field(default_factory=set)
    # For each windowed count's attribute: the event's name, and the window in seconds.
    windows: dict[str, tuple[str, int]] = field(default_factory=dict)
    # How many comparisons look at each property, by the property's name up to its first dot.
    comparisons: Counter[str] = field(default_factory=Counter)

    def __call__(self, name: str, window: Any) -> str:
        event = _EVENT_FIELD.fullmatch(name)
        if window is not None:
            if event is None or event[2] != "count":
                raise BadOperand("no window: only events.<name>.count has one")
            seconds = self._seconds(window)
            self.windows[f"{name}/{seconds}"] = event[1], seconds
            return f"{name}/{seconds}"
        if event is not None:
            self.totals.add(event[1])
            return name
        if name.startswith("events."):
            raise BadOperand("a field of the form events.<name>.count, .first_at or .last_at")
        if name in OWN_FIELDS:
            return name
        path = name.removeprefix("properties.")
        self.comparisons[path.partition(".")[0]] += 1
        return f"properties.{path}"

    def include(self, other: "ProfileFields") -> None:
        self.totals |= other.totals
        self.windows |= other.windows
        self.comparisons.update(other.comparisons)

    def _seconds(self, window: Any) -> int:
        seconds = as_duration(window)
        if seconds is None:
            raise BadOperand('a window such as "30d"')
        if self.retention_days is not None and seconds > self.retention_days * 86_400:
            raise BadOperand(f"a window of at most {self.retention_days} days, which is how long events are kept")
        return seconds
