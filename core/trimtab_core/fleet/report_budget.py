"""Rate-limits each connection's reports, so that no edge can overload the core."""

import time

from trimtab_edge import limits

# Handling a report costs about as much as decoding this many more bytes.
_REPORT_OVERHEAD_BYTES = 2 * limits.KIB


class ReportBudget:
    """A token bucket for one connection. It counts bytes, because a report's cost grows with its size."""

    def __init__(self) -> None:
        self._bytes = float(limits.REPORT_BYTES)
        self._at = time.monotonic()

    def spend(self, size: int) -> None:
        self._bytes -= size + _REPORT_OVERHEAD_BYTES

    def delay(self) -> float:
        """The seconds until the link may send more."""
        then, self._at = self._at, time.monotonic()
        self._bytes = min(self._bytes + (self._at - then) * limits.REPORT_BYTES_PER_SECOND, limits.REPORT_BYTES)
        return max(-self._bytes / limits.REPORT_BYTES_PER_SECOND, 0)
