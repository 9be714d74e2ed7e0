"""The operators. Each turns an operand, once, into a test of an attribute's value."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import re2

from trimtab_edge import limits
from trimtab_edge.rules import readers

# Takes an attribute that is present, and the time in Unix seconds.
Test = Callable[[Any, float], bool]
Comparison = Callable[[Any, Any], bool]

TIME_BOUND = frozenset({"$within", "$notWithin"})

_READER_FOR: dict[type, Callable[[Any], Any]] = {
    str: readers.as_text,
    bool: readers.as_boolean,
    int: readers.as_number,
    float: readers.as_number,
}
_READS: dict[Callable[[Any], Any], str] = {
    readers.as_text: "text",
    readers.as_boolean: "a boolean",
    readers.as_number: "a number",
    readers.as_version: "a version",
    readers.as_timestamp: "a time",
}


class BadOperand(ValueError):
    """The operand does not fit its operator. The message ends the sentence "$op needs ..."."""


def _reading(read: Callable[[Any], Any], check: Test) -> Test:
    """A test that reads the attribute, or each element of a list, before it checks it."""

    def test(value: Any, now: float) -> bool:
        if type(value) is list:
            return any((found := read(element)) is not None and check(found, now) for element in value)
        found = read(value)
        return found is not None and check(found, now)

    return test


def _comparing(read: Callable[[Any], Any], compare: Comparison, operand: Any) -> Test:
    return _reading(read, lambda found, _now: compare(found, operand))


def _negated(build: Callable[[Any], Test], operand: Any) -> Test:
    test = build(operand)
    return lambda value, now: not test(value, now)


def _equals(operand: Any) -> Test:
    if type(operand) not in _READER_FOR:
        raise BadOperand("text, a number or a boolean")
    return _comparing(_READER_FOR[type(operand)], operator.eq, operand)


def _in(operand: Any) -> Test:
    if type(operand) is not list or any(type(entry) not in _READER_FOR for entry in operand):
        raise BadOperand("a list of text, numbers or booleans")
    if len(operand) > limits.LIST_ENTRIES:
        raise BadOperand(f"a list within the limit of {limits.LIST_ENTRIES:,} entries")
    # One set for each type, because Python's sets take True for 1.
    sets: dict[Callable[[Any], Any], set[Any]] = {}
    for entry in operand:
        sets.setdefault(_READER_FOR[type(entry)], set()).add(entry)
    tests = [_comparing(read, lambda found, among: found in among, among) for read, among in sets.items()]
    return tests[0] if len(tests) == 1 else lambda value, now: any(test(value, now) for test in tests)


def _ordered(compare: Comparison, operand: Any) -> Test:
    if type(operand) in (int, float):
        return _comparing(readers.as_number, compare, operand)
    moment = readers.as_written_time(operand)
    if moment is None:
        raise BadOperand("a number or a timestamp; to compare versions, use $semverGt and its kin")
    return _comparing(readers.as_timestamp, compare, moment)


def _textual(compare: Comparison, operand: Any) -> Test:
    if type(operand) is not str:
        raise BadOperand("text")
    return _comparing(readers.as_text, compare, operand)


def _contains(operand: Any) -> Test:
    in_text, in_list = _textual(operator.contains, operand), _equals(operand)
    return lambda value, now: (in_list if type(value) is list else in_text)(value, now)


def _matches(operand: Any) -> Test:
    if type(operand) is not str:
        raise BadOperand("an RE2 pattern as text")
    return _comparing(readers.as_utf8, lambda text, regex: bool(regex.fullmatch(text)), _regex(operand))


def _regex(pattern: str) -> Any:
    options = re2.Options()
    options.log_errors = False
    options.never_capture = True
    try:
        return re2.compile(pattern.encode(), options)
    except re2.error as error:
        cause = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else error
        raise BadOperand(f"a valid RE2 pattern ({cause})") from None


def _semver(compare: Comparison, operand: Any) -> Test:
    version = readers.as_written_version(operand)
    if version is None:
        raise BadOperand('a version as text, such as "2.1.0"')
    return _comparing(readers.as_version, compare, version)


def _aged(compare: Comparison, operand: Any) -> Test:
    seconds = readers.as_duration(operand)
    if seconds is None:
        raise BadOperand('a duration: a whole number and s, m, h, d or w, such as "7d"')
    return _reading(readers.as_timestamp, lambda moment, now: compare(now - moment, seconds))


def _exists(operand: Any) -> Test:
    if type(operand) is not bool:
        raise BadOperand("true or false")
    return lambda _value, _now: operand


def unreadable_as(name: str, operand: Any, value: Any) -> str | None:
    """What an operator tried to read an attribute as, if it could not."""
    if name in ("$exists", "$in", "$notIn") or value in (None, []):
        return None
    if name.startswith("$semver"):
        read: Callable[[Any], Any] = readers.as_version
    elif name in TIME_BOUND or (name in ("$gt", "$gte", "$lt", "$lte") and type(operand) is str):
        read = readers.as_timestamp
    else:
        read = _READER_FOR[type(operand)]
    return _READS[read] if all(read(one) is None for one in (value if type(value) is list else [value])) else None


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
