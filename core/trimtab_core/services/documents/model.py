"""The types of the project document, format 1."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, UnsetType
from msgspec.structs import replace

from trimtab_core.services.audience.segments import NewSegment
from trimtab_core.services.base.unit_of_work import Input
from trimtab_core.services.items.schemas import Schema
from trimtab_core.services.projects.environments import NewEnvironment
from trimtab_edge.rules.model import Description, Kind, Rule, ValueType


class StateDocument(Input, kw_only=True):
    """An absent `archived` or `halted` stays as it is, so that applying a file never undoes a halt."""

    default_value: Any = UNSET
    rules: list[Rule] | UnsetType = UNSET
    archived: bool | UnsetType = UNSET
    halted: bool | UnsetType = UNSET
    # If absent: true when the entry has a `defaultValue`, and otherwise as the item says.
    served: bool | UnsetType = UNSET


class ItemDocument(Input, kw_only=True, omit_defaults=True):
    key: str
    kind: Kind = "config"
    type: ValueType
    description: Description | None = None
    json_schema: Schema | None = None
    server_only: bool = False
    # These five are the state of every environment that `environments` does not name.
    served: bool = True
    # Required, unless `served` is false.
    default_value: Any = UNSET
    rules: list[Rule] = []
    archived: bool | UnsetType = UNSET
    halted: bool | UnsetType = UNSET
    environments: dict[str, StateDocument] = {}


class Document(Input, kw_only=True):
    # People also write "1" and 1.0, and some tools turn every number into a float.
    version: Literal[1] | Annotated[float, Meta(ge=1, le=1)] | Annotated[str, Meta(pattern=r"^1(\.0)?$")]
    # Made if the project lacks them. None is ever changed or deleted by a document.
    environments: list[NewEnvironment] | UnsetType = UNSET
    segments: list[NewSegment] = []
    items: list[ItemDocument] = []


def convert_segment_refs(rules: Sequence[Rule], spell: Callable[[str], str]) -> list[Rule]:
    """Converts the segment references in valid rules from ids to names, or from names to ids."""

    def condition(raw: dict[str, Any]) -> dict[str, Any]:
        if "field" in raw:
            return raw
        ((name, inner),) = raw.items()
        if name == "$segment":
            return {name: spell(inner)}
        return {name: condition(inner) if name == "$not" else [condition(part) for part in inner]}

    return [rule if rule.when is None else replace(rule, when=condition(rule.when)) for rule in rules]
