"""Compiles generated Python statements into a function that can run in one call or in steps."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from types import CodeType
from typing import Any, Protocol, TypeVar

from trimtab_edge.rules.coercion import look_up
from trimtab_edge.rules.condition_cache import ConditionCache
from trimtab_edge.rules.costs import Cost
from trimtab_edge.rules.model import Attributes, Item
from trimtab_edge.rules.outcomes import Outcome
from trimtab_edge.rules.parsed_values import ParsedValues
from trimtab_edge.rules.steps import Steps, finish

T = TypeVar("T")

_PARAMETERS = ("table", "attributes", "memberships", "now", "parsed")
# Python's compiler keeps the GIL, and takes a few milliseconds for this many characters.
_CHARS_AT_ONCE = 24_000


class Choose(Protocol):
    def __call__(
        self,
        table: Sequence[T],
        attributes: Attributes,
        memberships: Container[str],
        now: float,
        parsed: ParsedValues | None = None,
    ) -> tuple[T, ...]:
        """For each item, the entry of `table` that stands where its outcome does in `Program.outcomes`.

        Calls for the same attributes should share `parsed`, which starts empty.
        """


@dataclass(frozen=True, slots=True)
class _Stages:
    """A program that is too long for one function. Its stages run one after another, with shared variables."""

    codes: list[CodeType]
    namespace: dict[str, Any]

    def run(self, *arguments: Any, **named: Any) -> Steps[Any]:
        variables = {"parsed": None} | dict(zip(_PARAMETERS, arguments, strict=False)) | named
        for code in self.codes:
            exec(code, self.namespace, variables)
            yield None
        return variables["chosen"]

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return finish(self.run(*arguments, **named))


@dataclass(frozen=True, slots=True)
class Chooser:
    choose: Choose
    condition_caches: tuple[ConditionCache, ...]
    cost: Cost
    # What `cost` allows, computed once.
    bytes_at_once: int
    # Whether the same request may get a different result later.
    time_bound: bool

    def choose_in_steps(
        self, table: Sequence[T], attributes: Attributes, memberships: Container[str], now: float, parsed: ParsedValues
    ) -> Steps[tuple[T, ...]]:
        for cache in self.condition_caches:
            yield from cache.precompute(look_up(attributes, cache.field), now, parsed)
        if isinstance(self.choose, _Stages):
            chosen: tuple[T, ...] = yield from self.choose.run(table, attributes, memberships, now, parsed)
            return chosen
        return self.choose(table, attributes, memberships, now, parsed)


@dataclass(frozen=True, slots=True)
class Program:
    # Every possible outcome of the items. A caller encodes these once, into a table to choose from.
    outcomes: list[tuple[Item, Outcome]]
    chooser: Chooser

    @property
    def choose(self) -> Choose:
        return self.chooser.choose

    @property
    def time_bound(self) -> bool:
        return self.chooser.time_bound


def assemble(statements: list[str], choices: list[str], namespace: dict[str, Any]) -> Steps[Choose]:
    """A function that runs the statements, and returns the tuple of the `choices` expressions."""
    if sum(map(len, statements)) + sum(map(len, choices)) <= _CHARS_AT_ONCE:
        head = f"def choose({', '.join(_PARAMETERS)}=None):"
        body = [*statements, f"return ({''.join(f'{choice}, ' for choice in choices)})"]
        exec(_cached_code("\n    ".join([head, *body])), namespace)
        # Taken out of its own globals, the function is in no cycle, and is freed the moment it is replaced.
        choose: Choose = namespace.pop("choose")
        return choose
    codes = []
    for group in groups(
        [*statements, "chosen = ()", *(f"chosen += ({choice},)" for choice in choices)], _CHARS_AT_ONCE
    ):
        yield None
        codes.append(_code("\n".join(group)))
    return _Stages(codes, namespace)


def groups(texts: list[str], chars: int) -> Iterator[list[str]]:
    """Cuts texts into runs of at most so many characters. A longer text makes a run alone."""
    start = held = 0
    for end, text in enumerate(texts):
        if held + len(text) > chars and end > start:
            yield texts[start:end]
            start, held = end, 0
        held += len(text)
    yield texts[start:]


_code = partial(compile, filename="<rules>", mode="exec")
# A change of values or operands leaves the source as it was, so it skips Python's compiler.
_cached_code = lru_cache(maxsize=32)(_code)
