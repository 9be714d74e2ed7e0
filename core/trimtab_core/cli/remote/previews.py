"""What a preview's count depends on, in words, for the commands and MCP."""

from collections.abc import Iterator
from typing import Any


def preview_caveats(preview: dict[str, Any]) -> Iterator[str]:
    if names := preview.get("profileAttributes"):  # An older core does not say.
        yield (
            f"This count takes {', '.join(names)} from stored profiles. Edges do not read profiles, "
            f"so your app must send {'them' if len(names) > 1 else 'it'} with each request."
        )
    for name, count in preview["missingAttributes"].items():
        if count:
            yield f"{count:,} of the users counted have no {name}. If apps send it, more users may change."
    for name in preview["pendingSegments"]:
        yield f"The segment {name} is still being evaluated, and counts as empty here."
