"""Load from wrk: contenders take turns, round after round, and any error ends the benchmark."""

import json
import statistics
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any
from urllib.parse import urlencode

from scripts.benchmarks.rig import HERE, Rig, Theft
from tests.support import workload
from tests.support.http import BlockingApi, Reply
from tests.support.processes import Process

NEW_USER = "user-##########"
USERS = workload.users(2000)
CONNECTIONS = 32

_CALM = 0.05
_first_numbers = count(0, 10_000_019)


@dataclass(frozen=True)
class Request:
    target: str
    headers: Mapping[str, str]
    body: Any = None

    def raw(self) -> bytes:
        body = "" if self.body is None else json.dumps(self.body)
        headers = {"Host": "bench", **self.headers}
        if body:
            headers |= {"Content-Type": "application/json", "Content-Length": str(len(body))}
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"{'POST' if body else 'GET'} {self.target} HTTP/1.1\r\n{lines}\r\n{body}".encode()

    def send(self, server: Process, user_id: str = "user-0000000000") -> Reply:
        body = None if self.body is None else json.dumps(self.body).replace(NEW_USER, user_id).encode()
        target = self.target.replace(NEW_USER, user_id)
        reply: Reply = BlockingApi(server.url).call("POST" if body else "GET", target, body, dict(self.headers))
        return reply


def attributes(user: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in user.items() if name != "id"}


def handshakes(key: str, headers: Mapping[str, str] | None = None) -> list[Request]:
    """Each by a user who has not been seen before."""
    targets = (f"/api/v1/handshake?distinct_id={NEW_USER}&{urlencode(attributes(user))}" for user in USERS)
    return [Request(target, {"X-Api-Key": key, **(headers or {})}) for target in targets]


@dataclass
class Contender:
    server: Process
    requests: list[Request]
    # How many distinct ids there are to go round.
    users: int = 10**10
    # A run goes on through the requests from where the last one stopped.
    sent: int = 0
    rates: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.sample = self.requests[0].send(self.server)
        assert self.sample.status in (200, 304), self.sample.body

    @property
    def rate(self) -> float:
        return statistics.median(self.rates)

    def __str__(self) -> str:
        return f"{self.rate:,.0f}/s ±{(max(self.rates) - min(self.rates)) / 2 / self.rate:.0%}"

    def against(self, other: "Contender") -> float:
        """Round by round, so that a slow spell of the machine falls on both."""
        return statistics.median(mine / theirs for mine, theirs in zip(self.rates, other.rates, strict=True))

    def start(self, rig: Rig, seconds: int) -> "subprocess.Popen[str]":
        requests = rig.file(b"\0".join(request.raw() for request in self.requests))
        command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout", "10s", "-s", HERE / "load.lua"]
        arguments = [self.server.url, "--", requests, next(_first_numbers), self.users, self.sent]
        return subprocess.Popen([*map(str, command + arguments)], stdout=subprocess.PIPE, text=True)

    def finish(self, wrk: "subprocess.Popen[str]") -> tuple[int, float]:
        """The requests answered, and their rate."""
        output, _ = wrk.communicate()
        answered, microseconds, size, errors = map(int, output.rpartition("result ")[2].split())
        assert errors == 0, output
        self.sent += answered + CONNECTIONS
        # wrk takes 200 and 304 alike, so the size tells that the answers were of the kind that was checked.
        expected = len(self.sample.body)
        assert 0.7 * expected <= size / answered <= 1.3 * expected + 600, (size / answered, expected)
        return answered, answered / microseconds * 1e6


def race(rig: Rig, contenders: Iterable[Contender]) -> None:
    entered = list(contenders)
    for contender in entered:
        contender.finish(contender.start(rig, 1))  # To warm up.
    # A host that takes the cores away slows every server to the same pace, which would flatter the slow ones.
    rounds: list[tuple[float, list[float]]] = []
    while len(rounds) < 2 * rig.rounds and sum(stolen <= _CALM for stolen, _ in rounds) < rig.rounds:
        theft = Theft()
        rates = [contender.finish(contender.start(rig, rig.seconds))[1] for contender in entered]
        rounds.append((theft.share, rates))
    for _, rates in sorted(rounds, key=lambda taken: taken[0])[: rig.rounds]:
        for contender, rate in zip(entered, rates, strict=True):
            contender.rates.append(rate)
