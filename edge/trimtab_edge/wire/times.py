"""How a moment is written in every answer."""

from datetime import UTC, datetime


def iso(seconds: float) -> str:
    """RFC 3339 in UTC, to the millisecond. Such texts sort as their moments do."""
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
