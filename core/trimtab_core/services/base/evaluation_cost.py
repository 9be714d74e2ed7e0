"""Estimates the work of evaluating rules for a user, before evaluating them.

The unit is a step: about one test of one short value. The estimate is an upper bound, because it ignores
short-circuiting.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from msgspec.json import encode

from trimtab_core.services.base import pattern_limits
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.coercion import look_up
from trimtab_edge.rules.model import Attributes, Rule, Segments

_TEXT_CHARS_PER_STEP = 100
_LIST_BYTES_PER_STEP = 4
# A pattern's worst case is its size times the length of the text.
_PATTERN_WORK_PER_STEP = 1000
# How many bytes take as long to read from the database as one step takes.
_BYTES_PER_STEP = 8


@dataclass
class Cost:
    """The part of some rules' cost that does not depend on the user."""

    parts: int = 0
    # For each attribute: how often it is read, and the total size of the patterns that test it.
    reads: Counter[str] = field(default_factory=Counter)
    pattern_sizes: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of(cls, rules: Iterable[Rule], used: Segments, *, per_mention: bool) -> "Cost":
        """Compiled rules test each segment once. Explanations test it at every mention, which `per_mention` selects."""
        cost, mentions = cls(), Counter[str]()
        for rule in rules:
            cost.parts += 1
            if rule.variants or rule.rollout_percent is not None:
                cost.reads[rule.bucket_by or "id"] += 1
            mentions.update(cost._add(rule.when, 1))
        for segment_id, count in mentions.items():
            cost._add(used[segment_id].condition, count if per_mention else 1)
        return cost

    def steps(self, attributes: Attributes) -> int:
        steps = self.parts
        for name, reads in self.reads.items():
            value = look_up(attributes, name)
            if type(value) in (list, dict):
                length = len(encode(value))
                steps += reads * (length // _LIST_BYTES_PER_STEP)
            else:
                length = len(value) if type(value) is str else 1
                steps += reads * (length // _TEXT_CHARS_PER_STEP)
            steps += self.pattern_sizes[name] * length // _PATTERN_WORK_PER_STEP
        return steps

    def _add(self, condition: dict[str, Any] | None, times: int) -> Counter[str]:
        """Returns how often the condition names each segment."""
        mentions, pending = Counter[str](), [condition] if condition else []
        while pending:
            raw = pending.pop()
            self.parts += times
            if "field" in raw:
                self.reads[raw["field"]] += times
                if "$matches" in raw:
                    self.pattern_sizes[raw["field"]] += times * pattern_limits.size_of(raw["$matches"])
                if times > 1:  # A long operand is read again each time.
                    self.parts += times * (len(encode(raw)) // _TEXT_CHARS_PER_STEP)
            elif "$segment" in raw:
                mentions[raw["$segment"]] += 1
            else:
                pending += [raw["$not"]] if "$not" in raw else raw.get("$and") or raw.get("$or") or ()
        return mentions


class UsageMeter:
    """Counts one request's steps."""

    def __init__(self, work: UnitOfWork, advice: str) -> None:
        self._work, self._advice = work, advice
        self._left = limits.EVALUATION_STEPS

    def allows(self, steps: int) -> bool:
        return steps <= self._left

    def spend(self, steps: int) -> None:
        if not self.allows(steps):
            most = limits.EVALUATION_STEPS
            raise Invalid(f"This evaluation would exceed the limit of {most:,} steps for one request. {self._advice}")
        self._left -= steps
        self._work.tx.charge(steps * _BYTES_PER_STEP)
