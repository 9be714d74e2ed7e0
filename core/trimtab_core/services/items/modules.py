"""The three modules that every project has, with their built-in schemas and defaults."""

from typing import Any, NamedTuple


class Module(NamedTuple):
    description: str
    default: Any
    schema: dict[str, Any]


def _object(required: list[str], **properties: Any) -> dict[str, Any]:
    return {"type": "object", "required": required, "properties": properties, "additionalProperties": False}


_BOOLEAN = {"type": "boolean"}
_TEXT = {"type": "string", "minLength": 1}
_RATE = {"type": "number", "minimum": 0, "maximum": 1}
_FEATURE = _object(["enabled"], enabled=_BOOLEAN, sample_rate=_RATE)
_RELEASE = _object(
    ["label", "download_url", "sha256", "size", "is_mandatory"],
    label=_TEXT,
    download_url=_TEXT,
    sha256=_TEXT,
    size={"type": "integer", "minimum": 0},
    is_mandatory=_BOOLEAN,
)

MODULES = {
    "deploy": Module("The release that apps should update to, or null", None, _RELEASE | {"type": ["object", "null"]}),
    "catch": Module(
        "Whether apps report errors", {"enabled": True}, _object(["enabled"], enabled=_BOOLEAN, error_sample_rate=_RATE)
    ),
    "analytics": Module(
        "Whether apps send analytics, replays and heatmaps",
        {"enabled": True, "sample_rate": 1.0, "replay": {"enabled": False}, "heatmap": {"enabled": False}},
        _object(["enabled"], enabled=_BOOLEAN, sample_rate=_RATE, replay=_FEATURE, heatmap=_FEATURE),
    ),
}
