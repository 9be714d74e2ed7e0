"""The faults of a greedy tenant: another project, whose client key asks an edge for far more than its share."""

import json
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection, HTTPException

from tests.e2e.fleet.chaos.cluster import OPEN_FILES
from tests.support.fleet import HANDSHAKE

_CONNECTIONS = 8
_LONGEST_SECONDS = 3
_FLOOD_OF_READS = 100
_EVENTS = [{"type": "track", "payload": {"distinct_id": f"user-{n % 50}", "event_name": "tap"}} for n in range(1000)]
_BATCH = json.dumps({"operations": _EVENTS}).encode()


def flood_events(cluster, random, seconds):
    """It took effect if the edge had to slow the tenant down."""
    return _flood(cluster, random, seconds, "POST", "/api/v1/batch", _BATCH)[429] > 0


def flood_reads(cluster, random, seconds):
    return _flood(cluster, random, seconds, "GET", f"{HANDSHAKE}?{'plan=a&' * 1000}", None).total() >= _FLOOD_OF_READS


def flood_streams(cluster, random, seconds):
    """Asks for more event streams than the edge may have open files. It took effect if the edge refused one."""
    edge = random.choice(cluster.edges)
    request = f"GET /ofrep/v1/events HTTP/1.1\r\nHost: edge\r\nX-Api-Key: {cluster.greedy_key}\r\n\r\n".encode()
    statuses = Counter()
    with ExitStack() as streams:
        with suppress(OSError):
            for _ in range(edge.workers * OPEN_FILES):
                stream = streams.enter_context(socket.create_connection(("127.0.0.1", edge.process.port), timeout=1))
                stream.sendall(request)
                statuses[status := stream.recv(12)[9:]] += 1
                if status != b"200":
                    stream.close()
        time.sleep(seconds)
    return bool(statuses[b"200"] and statuses[b"503"] + statuses[b"429"])


def _flood(cluster, random, seconds, method, path, body):
    """Gives the number of answers with each status."""
    port, ends = random.choice(cluster.edges).process.port, time.monotonic() + min(seconds, _LONGEST_SECONDS)

    def repeat(_):
        statuses = Counter()
        with closing(HTTPConnection("127.0.0.1", port, timeout=1)) as connection, suppress(OSError, HTTPException):
            while time.monotonic() < ends:
                connection.request(method, path, body, {"X-Api-Key": cluster.greedy_key})
                with connection.getresponse() as answer:
                    answer.read()
                    statuses[answer.status] += 1
        return statuses

    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        return sum(pool.map(repeat, range(_CONNECTIONS)), Counter())
