"""The operators. Each builds a test from its operand once, and the test is then applied to attribute values."""

import operator
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from itertools import repeat
from threading import Lock
from typing import Any

import re2
from cachetools import LRUCache, cached
from msgspec import Struct

from trimtab_edge import limits
from trimtab_edge.rules import coercion
from trimtab_edge.rules.parsed_values import ParsedValue, Reader

Comparison = Callable[[Any, Any], bool]

TIME_BOUND = frozenset({"$within", "$notWithin"})

_READER_FOR: dict[type, Reader] = {
    str: coercion.as_text,
    bool: coercion.as_boolean,
    int: coercion.as_number,
    float: coercion.as_number,
}
_READS: dict[Reader, str] = {
    coercion.as_text: "text",
    coercion.as_boolean: "a boolean",
    coercion.as_number: "a number",
    coercion.as_version: "a version",
    coercion.as_timestamp: "a time",
}


class BadOperand(ValueError):
    """The operand does not fit its operator. The message ends the sentence "$op needs ..."."""


class Test(Struct, frozen=True, gc=False):
    """Tests are hidden from the garbage collector, which would stall the loop to look through a million of them."""

    # What the attribute is read as.
    readers: tuple[Reader, ...]
    operand: Any

    @abstractmethod
    def holds(self, value: ParsedValue, now: float) -> bool:
        """For an attribute that is present, at a time in Unix seconds. A list passes if any of its entries does."""

    @property
    def instructions(self) -> int:
        """The size of its compiled pattern, if it has one."""
        return 0


class _Equals(Test, frozen=True):
    def holds(self, value: ParsedValue, now: float) -> bool:
        return self.operand in value[self.readers[0]]


class _In(Test, frozen=True):
    """The operand has a set for each reader, because Python's sets take True for 1."""

    def holds(self, value: ParsedValue, now: float) -> bool:
        for read, among in self.operand:  # noqa: SIM110 (any() would double the time of the usual single set)
            if not among.isdisjoint(value[read]):
                return True
        return False


class _Compares(Test, frozen=True):
    compare: Comparison

    def holds(self, value: ParsedValue, now: float) -> bool:
        return True in map(self.compare, value[self.readers[0]], repeat(self.operand))


class _Contains(Test, frozen=True):
    def holds(self, value: ParsedValue, now: float) -> bool:
        texts = value[coercion.as_text]
        return self.operand in texts if type(value.value) is list else any(self.operand in text for text in texts)


class _Matches(Test, frozen=True):
    def holds(self, value: ParsedValue, now: float) -> bool:
        return any(self.operand.fullmatch(text) for text in value[coercion.as_utf8])

    @property
    def instructions(self) -> int:
        return int(self.operand.programsize)


class _Aged(Test, frozen=True):
    compare: Comparison

    def holds(self, value: ParsedValue, now: float) -> bool:
        return any(self.compare(now - moment, self.operand) for moment in value[coercion.as_timestamp])


class _Exists(Test, frozen=True):
    def holds(self, value: ParsedValue, now: float) -> bool:
        return bool(self.operand)


class _Negated(Test, frozen=True):
    operand: Test

    def holds(self, value: ParsedValue, now: float) -> bool:
        return not self.operand.holds(value, now)

    @property
    def instructions(self) -> int:
        return self.operand.instructions


def _negated(build: Callable[[Any], Test], operand: Any) -> Test:
    test = build(operand)
    return _Negated(test.readers, test)


def _equals(operand: Any) -> Test:
    if type(operand) not in _READER_FOR:
        raise BadOperand("text, a number or a boolean")
    return _Equals((_READER_FOR[type(operand)],), operand)


def _in(operand: Any) -> Test:
    if type(operand) is not list or any(type(entry) not in _READER_FOR for entry in operand):
        raise BadOperand("a list of text, numbers or booleans")
    if len(operand) > limits.LIST_ENTRIES:
        raise BadOperand(f"a list within the limit of {limits.LIST_ENTRIES:,} entries")
    sets: dict[Reader, set[Any]] = {}
    for entry in operand:
        sets.setdefault(_READER_FOR[type(entry)], set()).add(entry)
    return _In(tuple(sets), tuple(sets.items()))


def _ordered(compare: Comparison, operand: Any) -> Test:
    if type(operand) in (int, float):
        return _Compares((coercion.as_number,), operand, compare)
    moment = coercion.as_written_time(operand)
    if moment is None:
        raise BadOperand("a number or a timestamp; to compare versions, use a $semver operator such as $semverGt")
    return _Compares((coercion.as_timestamp,), moment, compare)


def _textual(compare: Comparison, operand: Any) -> Test:
    return _Compares((coercion.as_text,), _text(operand), compare)


def _contains(operand: Any) -> Test:
    return _Contains((coercion.as_text,), _text(operand))


def _text(operand: Any) -> str:
    if type(operand) is not str:
        raise BadOperand("text")
    return operand


def _matches(operand: Any) -> Test:
    if type(operand) is not str:
        raise BadOperand("an RE2 pattern as text")
    return _Matches((coercion.as_utf8,), compile_pattern(operand))


# A pattern counts once towards an environment's limit, so it must be compiled once, however many rules have it.
@cached(LRUCache(2 * limits.PATTERN_SIZE_PER_ENVIRONMENT, lambda regex: regex.programsize + 100), lock=Lock())
def compile_pattern(pattern: str) -> Any:
    options = re2.Options()
    options.log_errors = False
    options.never_capture = True
    try:
        return re2.compile(pattern.encode(), options)
    except re2.error as error:
        cause = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else error
        raise BadOperand(f"a valid RE2 pattern ({cause})") from None


def _semver(compare: Comparison, operand: Any) -> Test:
    version = coercion.as_written_version(operand)
    if version is None:
        raise BadOperand('a version as text, such as "2.1.0"')
    return _Compares((coercion.as_version,), version, compare)


def _aged(compare: Comparison, operand: Any) -> Test:
    seconds = coercion.as_duration(operand)
    if seconds is None:
        raise BadOperand('a duration: a whole number and s, m, h, d or w, such as "7d"')
    return _Aged((coercion.as_timestamp,), seconds, compare)


def _exists(operand: Any) -> Test:
    if type(operand) is not bool:
        raise BadOperand("true or false")
    return _Exists((), operand)


def unreadable_as(name: str, operand: Any, value: ParsedValue) -> str | None:
    """What an operator tried to read an attribute as, if it could not."""
    if name in ("$exists", "$in", "$notIn") or value.value in (None, []):
        return None
    if name.startswith("$semver"):
        read: Reader = coercion.as_version
    elif name in TIME_BOUND or (name in ("$gt", "$gte", "$lt", "$lte") and type(operand) is str):
        read = coercion.as_timestamp
    else:
        read = _READER_FOR[type(operand)]
    return None if value[read] else _READS[read]


OPERATORS: dict[str, Callable[[Any], Test]] = {
    "$equals": _equals,
    "$notEquals": partial(_negated, _equals),
    "$in": _in,
    "$notIn": partial(_negated, _in),
    "$gt": partial(_ordered, operator.gt),
    "$gte": partial(_ordered, operator.ge),
    "$lt": partial(_ordered, operator.lt),
    "$lte": partial(_ordered, operator.le),
    "$startsWith": partial(_textual, str.startswith),
    "$endsWith": partial(_textual, str.endswith),
    "$contains": _contains,
    "$notContains": partial(_negated, _contains),
    "$matches": _matches,
    "$semverEq": partial(_semver, operator.eq),
    "$semverGt": partial(_semver, operator.gt),
    "$semverGte": partial(_semver, operator.ge),
    "$semverLt": partial(_semver, operator.lt),
    "$semverLte": partial(_semver, operator.le),
    "$within": partial(_aged, operator.le),
    "$notWithin": partial(_aged, operator.gt),
    "$exists": _exists,
}
