"""Items, rules and segments as they are saved and sent."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, field

from trimtab_edge import limits

Kind = Literal["config", "flag", "module"]
ValueType = Literal["string", "number", "boolean", "json", "int", "float"]
Attributes = Mapping[str, Any]

Name = Annotated[str, Meta(min_length=1, max_length=limits.NAME_CHARS)]
Description = Annotated[str, Meta(max_length=limits.DESCRIPTION_CHARS)]
Percent = Annotated[int, Meta(ge=0, le=100)] | Annotated[float, Meta(ge=0, le=100)]


class Variant(Struct, frozen=True, forbid_unknown_fields=True):
    name: Name
    weight: Annotated[int, Meta(ge=0, le=2**53)]
    value: Any


class Rule(Struct, frozen=True, rename="camel", forbid_unknown_fields=True, omit_defaults=True):
    """Returns `value` or one of `variants`, when the condition holds and the rollout admits the user."""

    when: dict[str, Any] | None = field(default=None, name="if")
    rollout_percent: Percent | None = None
    value: Any = UNSET
    variants: list[Variant] | None = None
    bucket_by: Name | None = None
    salt: Name | None = None
    reason: Name | None = None
    description: Description | None = None


class Item(Struct, frozen=True, array_like=True):
    """A config, flag or module in one environment: all that evaluation needs."""

    key: str
    kind: Kind
    type: ValueType
    default: Any
    rules: list[Rule] = []
    version: int = 1
    archived: bool = False
    halted: bool = False
    server_only: bool = False


class Segment(Struct, frozen=True, array_like=True):
    """A context segment carries its condition. A profile segment has none: its members are looked up."""

    id: str
    name: str
    condition: dict[str, Any] | None = None


Segments = Mapping[str, Segment]
