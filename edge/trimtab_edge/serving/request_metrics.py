"""Request counts and durations. Plain lists, because a Prometheus client's lock costs too much per request."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import accumulate

from msgspec import Struct
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric

_BOUNDS = (0.0001, 0.00025, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5)


class RouteMetrics(Struct):
    statuses: dict[int, int]
    # One count for each of _BOUNDS, and one for longer.
    durations: list[int]
    seconds: float = 0


class RequestMetrics(Struct):
    routes: dict[str, RouteMetrics] = {}

    def record(self, route: str, status: int, seconds: float) -> None:
        counts = self.routes.get(route) or self._open(route)
        counts.statuses[status] = counts.statuses.get(status, 0) + 1
        counts.durations[bisect_left(_BOUNDS, seconds)] += 1
        counts.seconds += seconds

    @classmethod
    def total(cls, parts: Iterable["RequestMetrics"]) -> "RequestMetrics":
        total = cls()
        for route, part in (pair for traffic in parts for pair in traffic.routes.items()):
            counts = total.routes.get(route) or total._open(route)
            for status, count in part.statuses.items():
                counts.statuses[status] = counts.statuses.get(status, 0) + count
            counts.durations = [a + b for a, b in zip(counts.durations, part.durations, strict=True)]
            counts.seconds += part.seconds
        return total

    def metrics(self, prefix: str) -> Iterator[Metric]:
        requests = CounterMetricFamily(f"{prefix}_requests", "Requests answered", labels=["route", "status"])
        durations = HistogramMetricFamily(f"{prefix}_request_seconds", "Time in the handler", labels=["route"])
        for route, counts in self.routes.items():
            for status, count in counts.statuses.items():
                requests.add_metric([route, str(status)], count)
            buckets = zip([*map(str, _BOUNDS), "+Inf"], accumulate(counts.durations), strict=True)
            durations.add_metric([route], list(buckets), counts.seconds)
        yield from (requests, durations)

    def _open(self, route: str) -> RouteMetrics:
        return self.routes.setdefault(route, RouteMetrics({}, [0] * (len(_BOUNDS) + 1)))
