"""Repeats one GET until standard input closes, then prints each wait."""

import http.client
import json
import select
import sys
import time
from urllib.parse import urlsplit

_PAUSE_SECONDS = 0.002


def main(url: str, target: str, headers: str) -> None:
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)

    def wait() -> float:
        started = time.perf_counter()
        connection.request("GET", target, headers=json.loads(headers))
        answer = connection.getresponse()
        body = answer.read()
        assert answer.status == 200, body
        return (time.perf_counter() - started) * 1000

    wait()
    print("ready", flush=True)
    waits = [wait()]
    while not select.select([sys.stdin], [], [], _PAUSE_SECONDS)[0]:
        waits.append(wait())
    print(json.dumps(waits))


if __name__ == "__main__":
    main(*sys.argv[1:])
