"""Assigns the documented segment error codes to bodies that fail to decode, before their rules are checked."""

import re

import msgspec
from msgspec import Raw

from trimtab_edge import limits
from trimtab_edge.errors import Invalid, InvalidSegmentRules, SegmentRulesTooDeep
from trimtab_edge.wire.decoding import UNDECODABLE, too_deep

_RULES = re.compile(r"rules($|[.\[])")
_RULES_IN_DOCUMENT = re.compile(rf"segments\[\d+]\.{_RULES.pattern}")
_EXAMPLE = '{"operator": "AND", "conditions": [...]}'


def on_create(error: Invalid, body: bytes) -> Invalid:
    if not _lacks_rules(body):
        return on_update(error, body)
    # An unknown field is likely to be the rules under another name.
    also = f" Also, {error.message}" if error.message.endswith("unknown field") else ""
    return InvalidSegmentRules.at("rules", f"a segment needs rules, such as {_EXAMPLE}.{also}")


def on_update(error: Invalid, _body: bytes) -> Invalid:
    if error.message == too_deep().message:
        return SegmentRulesTooDeep.at("rules", f"groups nest past the limit of {limits.SEGMENT_DEPTH} levels")
    return _recoded_if_at(_RULES, error)


def in_document(error: Invalid, _body: bytes) -> Invalid:
    return _recoded_if_at(_RULES_IN_DOCUMENT, error)


def _recoded_if_at(place: re.Pattern[str], error: Invalid) -> Invalid:
    return InvalidSegmentRules(error.message, **error.details) if place.match(error.details.get("path", "")) else error


def _lacks_rules(body: bytes) -> bool:
    """Returns False for a body that is not JSON, because its fields are unknown."""
    try:
        return "rules" not in msgspec.json.decode(body.strip() or b"{}", type=dict[str, Raw])
    except msgspec.ValidationError:
        return True
    except UNDECODABLE:
        return False
