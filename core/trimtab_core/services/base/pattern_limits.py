"""The budget for `$matches` patterns. Every edge compiles each one, and a few characters can take it seconds.

A pattern's size is that of its compiled program. It is measured in a child process, before the core compiles it.
The limits apply only to a write that adds a pattern, so what is stored can always be served, halted or removed.
"""

import threading
from collections.abc import Container, Iterable, Sequence
from typing import Any

from cachetools import LRUCache, cached
from xxhash import xxh3_128_digest

from trimtab_core.services.base import child_processes
from trimtab_core.services.base.pattern_sizes import MOST_SECONDS, measured_size
from trimtab_core.services.base.request_budget import RequestBudget
from trimtab_core.store.database import Transaction
from trimtab_core.store.items import states
from trimtab_core.store.tables import Clause
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.model import Rule

_REMEMBERED_SIZES = 50_000
_ADVICE = "Counted repeats such as {100} and Unicode classes such as \\pL make a pattern large"


def in_rules(rules: Iterable[Rule]) -> dict[str, int]:
    """Each pattern, with the number of the first rule that has it. The rules need not be valid."""
    found: dict[str, int] = {}
    for number, rule in enumerate(rules):
        pending: list[Any] = [rule.when]
        while pending:
            if type(raw := pending.pop()) is not dict:
                continue
            if type(pattern := raw.get("$matches")) is str:
                found.setdefault(pattern, number)
            elif "field" not in raw:
                for inner in raw.values():
                    pending += inner if type(inner) is list else [inner]
    return found


def check_item(budget: RequestBudget, rules: Sequence[Rule], stored: Container[str], path: str) -> None:
    """`stored` are the patterns that the item has now."""
    wanted, total = in_rules(rules), 0
    if all(pattern in stored for pattern in wanted):
        return
    for pattern, number in wanted.items():
        if (size := size_of(pattern)) > limits.PATTERN_SIZE:
            raise Invalid.at(f"{path}[{number}].if", _past("a $matches pattern is", limits.PATTERN_SIZE, "pattern"))
        if (total := total + size) > limits.PATTERN_SIZE_PER_ITEM:
            raise Invalid.at(path, _past("the $matches patterns are", limits.PATTERN_SIZE_PER_ITEM, "item"))
        budget.pattern_size += 0 if pattern in budget.patterns else size
        budget.patterns.add(pattern)
        if budget.pattern_size > limits.PATTERN_SIZE_PER_REQUEST:
            raise Invalid.at(path, _past("the $matches patterns are", limits.PATTERN_SIZE_PER_REQUEST, "request"))


async def stored_in(tx: Transaction, env_id: str) -> dict[str, set[str]]:
    """The patterns of an environment's items, by item's id."""
    rows = await states.lazily(tx, Clause("instr(rules, ?)", ['"$matches"']), env_id=env_id)
    return {state.item_id: set(in_rules(state.rules)) for state in rows}


def check_environment(env_key: str, by_item: Iterable[set[str]]) -> None:
    """A pattern counts once, however many rules have it."""
    total = 0
    for pattern in set[str]().union(*by_item):
        if (total := total + size_of(pattern)) > limits.PATTERN_SIZE_PER_ENVIRONMENT:
            subject = f"The $matches patterns of {env_key} would be"
            raise Invalid(_past(subject, limits.PATTERN_SIZE_PER_ENVIRONMENT, "environment") + ".")


@cached(LRUCache(_REMEMBERED_SIZES), key=lambda pattern: xxh3_128_digest(pattern.encode()), lock=threading.Lock())
def size_of(pattern: str) -> int:
    try:
        return child_processes.call(measured_size, pattern, seconds=MOST_SECONDS)
    except child_processes.TooCostly:
        return limits.PATTERN_SIZE + 1


def _past(subject: str, limit: int, holder: str) -> str:
    return f"{subject} over the limit of {limit:,} on the compiled size for one {holder}. {_ADVICE}"
