"""The format of times in responses, and the allowed difference between two clocks."""

from datetime import UTC, datetime

# Clocks that differ by less than this are taken to agree.
TOLERANCE_SECONDS = 300


def iso(seconds: float) -> str:
    """RFC 3339 in UTC, to the millisecond. Such texts sort as their moments do."""
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
