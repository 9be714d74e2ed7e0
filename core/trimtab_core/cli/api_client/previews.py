"""Explains what a preview's count depends on, for the commands and the MCP server."""

from collections.abc import Iterator
from typing import Any


def preview_caveats(preview: dict[str, Any]) -> Iterator[str]:
    if names := preview.get("profileAttributes"):  # An older core does not send this field.
        yield (
            f"This count takes {', '.join(names)} from stored profiles. Edges do not read profiles, "
            f"so your app must send {'them' if len(names) > 1 else 'it'} with each request."
        )
    for name, count in preview["missingAttributes"].items():
        if count:
            yield f"{count:,} of the users counted have no {name}. If apps send it, more users may change."
    for name in preview["pendingSegments"]:
        yield f"The segment {name} is still being evaluated, and counts as empty here."
