"""The faults of a greedy tenant: another project, which asks for far more than its share."""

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
_EVENTS = [{"type": "track", "payload": {"distinct_id": f"user-{n % 50}", "event_name": "tap"}} for n in range(300)]
_BATCH = json.dumps({"operations": _EVENTS}).encode()


def flood_events(cluster, random, seconds):
    """It took effect if the edge had to slow the tenant down."""
    return _flood(cluster, random, seconds, "client", "/api/v1/batch", _BATCH)[429] > 0


def flood_core(cluster, random, seconds):
    """A server key has no write rate, so its events queue in the core."""
    return _flood(cluster, random, seconds, "server", "/api/v1/batch", _BATCH)[200] >= _CONNECTIONS


def flood_reads(cluster, random, seconds):
    return _flood(cluster, random, seconds, "client", f"{HANDSHAKE}?{'plan=a&' * 1000}").total() >= _FLOOD_OF_READS


def flood_streams(cluster, random, seconds):
    """Asks for more event streams than the edge may have open files. It took effect if the edge refused one."""
    edge, key = random.choice(cluster.edges), cluster.greedy_keys["client"]
    request = f"GET /ofrep/v1/events HTTP/1.1\r\nHost: edge\r\nX-Api-Key: {key}\r\n\r\n".encode()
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


def _flood(cluster, random, seconds, key_kind, path, body=None):
    """Gives the number of answers with each status."""
    port, ends = random.choice(cluster.edges).process.port, time.monotonic() + min(seconds, _LONGEST_SECONDS)

    def repeat(_):
        statuses = Counter()
        with closing(HTTPConnection("127.0.0.1", port, timeout=5)) as connection, suppress(OSError, HTTPException):
            while time.monotonic() < ends:
                connection.request("POST" if body else "GET", path, body, {"X-Api-Key": cluster.greedy_keys[key_kind]})
                with connection.getresponse() as answer:
                    answer.read()
                    statuses[answer.status] += 1
        return statuses

    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        return sum(pool.map(repeat, range(_CONNECTIONS)), Counter())
