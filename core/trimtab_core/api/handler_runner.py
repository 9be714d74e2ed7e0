"""Runs a handler in a transaction, off the event loop, and checks If-Match and Idempotency-Key inside it."""

import re
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

from xxhash import xxh3_64_hexdigest

from trimtab_core.api import bodies
from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Answer, Data, Many, One, as_json
from trimtab_core.api.routing import Route
from trimtab_core.services.access import passwords
from trimtab_core.services.base import idempotency
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.idempotency import Attempt
from trimtab_core.services.base.publishing import publish
from trimtab_core.services.base.unit_of_work import StateId, UnitOfWork
from trimtab_core.store.database import Lane
from trimtab_core.store.transactions import Interrupted, OverAllowance
from trimtab_edge import limits
from trimtab_edge.errors import ApprovalNotSupported, Invalid
from trimtab_edge.rules.values import canonical
from trimtab_edge.wire.decoding import too_deep

# Apache and Caddy add the coding to the ETag of an answer that they compress. nginx only makes the tag weak.
_CODING_SUFFIX = re.compile(r"-(gzip|deflate|br|zstd)$")
# A larger body is decoded only after checking the caller's access to the project or environment in the path.
_SMALL_BODY_BYTES = 64 * limits.KIB
# After this many interruptions a write runs to its end, so that halts cannot starve it.
_MOST_INTERRUPTIONS = 10


@dataclass(frozen=True)
class Inputs:
    """A request's query and body.

    The body stays encoded while it waits, because decoded it can be 25 times as large.
    """

    query: Any = None
    body: bytes | None = None

    @property
    def is_large(self) -> bool:
        return len(self.body or b"") > _SMALL_BODY_BYTES

    def arguments(self, route: Route) -> dict[str, Any]:
        query = {} if self.query is None else {"query": self.query}
        return query if self.body is None else query | {"body": bodies.decoded(route, self.body)}


def check_approval(caller: Caller, route: Route, query: Any) -> None:
    if caller.requires_approval and route.writes(query) and not route.proposable:
        raise ApprovalNotSupported(
            "This token requires approval, so it can only propose a new default or new rules for one item."
        )


async def perform(call: Call, route: Route, caller: Caller | None, inputs: Inputs, halt: StateId | None) -> Answer:
    """Runs the handler. If the request halts a live flag, `halt` names that flag and the write has priority."""
    if caller is None:
        return await _run(call, route, inputs.arguments(route))
    if not route.writes(inputs.query):
        return await _read(call, route, caller, inputs)
    if "password" in getattr(route.models.get("body"), "__struct_fields__", ()):
        caller.require_whole_org()
        if isinstance(password := inputs.arguments(route)["body"].password, str):
            call.password_hash = await passwords.hashed(password, caller.party)  # Too slow to hold the write lock for.
    return await _write(call, route, caller, inputs, halt)


async def _read(call: Call, route: Route, caller: Caller, inputs: Inputs) -> Answer:
    async def answer_in(work: UnitOfWork) -> tuple[Answer, Attempt | None]:
        arguments, attempt = await _prepare(call, route, work, inputs)
        return await _run(call, route, arguments), attempt

    async def in_lane(lane: Lane) -> tuple[Answer, Attempt | None]:
        async with call.site.core.read(caller, lane) as work:
            return await work.tx.off_loop(answer_in(work))

    async def keep(work: UnitOfWork, answer: Answer, attempt: Attempt) -> Answer:
        if kept := await idempotency.recall(work, attempt):
            return Answer.replayed(kept)
        await idempotency.remember(work, attempt, answer.packed())
        return answer

    try:
        result = None if inputs.is_large else await in_lane("small")
    except OverAllowance:
        result = None
    answer, attempt = result or await in_lane("large")
    if attempt is None:
        return answer
    async with call.site.core.write(caller) as work:
        return await work.tx.off_loop(keep(work, answer, attempt))


async def _write(call: Call, route: Route, caller: Caller, inputs: Inputs, halt: StateId | None) -> Answer:
    """If a halt interrupts the write, it is rolled back and runs again on the new data."""
    site = call.site
    interruptions = 0
    with site.pending_writes.one_more() as later_halts:
        while True:
            interruptible = not halt and interruptions < _MOST_INTERRUPTIONS
            try:
                async with site.core.write(caller, urgent=bool(halt), interruptible=interruptible) as work:
                    work.expected, work.later_halts = _expected(call), later_halts
                    if halt:
                        work.tx.after_commit.append(lambda: site.pending_writes.note_halt(halt))
                    return await work.tx.off_loop(_change(call, route, work, inputs))
            except Interrupted as interruption:
                await interruption.wait_for_work()
                interruptions += 1


async def _change(call: Call, route: Route, work: UnitOfWork, inputs: Inputs) -> Answer:
    arguments, attempt = await _prepare(call, route, work, inputs)
    if attempt and (kept := await idempotency.recall(work, attempt)):
        return Answer.replayed(kept)
    answer = await _run(call, route, arguments)
    await publish(work)
    answer.marks = {step.env_id: step.state.stamp for step in work.effects.publications}
    answer.marks |= dict.fromkeys(work.effects.gone)
    if attempt:
        await idempotency.remember(work, attempt, answer.packed())
    return answer


async def _prepare(call: Call, route: Route, work: UnitOfWork, inputs: Inputs) -> tuple[dict[str, Any], Attempt | None]:
    call.work = work
    call.headers.clear()
    if inputs.is_large:
        await call.require_access()
    arguments = inputs.arguments(route)
    is_bulk = inputs.body is not None and bodies.is_bulk(inputs.body)
    identifying = arguments | {"body": sha256(inputs.body or b"").hexdigest()} if is_bulk else arguments
    return arguments, _attempt(call, route, identifying)


async def _run(call: Call, route: Route, arguments: dict[str, Any]) -> Answer:
    reply: One[Any] | Many[Any] | None = await route.handler(call, **arguments)
    if reply is None:
        return Answer(204, headers=call.headers)
    if isinstance(reply, Many):
        return Answer(route.status, as_json(reply), call.headers)
    body = as_json(Data(reply.data))
    headers = call.headers | {"ETag": f'W/"{reply.revision or xxh3_64_hexdigest(body)}"'}
    if reply.location:
        headers["Location"] = reply.location
    return Answer(reply.status or route.status, body, headers)


def _attempt(call: Call, route: Route, arguments: dict[str, Any]) -> Attempt | None:
    key = call.request.headers.get("Idempotency-Key")
    if key is None or route.method == "GET":
        return None
    if not 0 < len(key) <= limits.IDEMPOTENCY_KEY_CHARS:
        raise Invalid.at("Idempotency-Key", f"needs 1 to {limits.IDEMPOTENCY_KEY_CHARS} characters")
    try:
        return Attempt(key, canonical([route.method, route.path, call.path, arguments]))
    except RecursionError:
        raise too_deep() from None


def _expected(call: Call) -> list[str] | None:
    lines = call.request.headers.getall("If-Match", None)
    if lines is None:
        return None
    return [_CODING_SUFFIX.sub("", tag.strip().removeprefix("W/").strip('"')) for tag in ",".join(lines).split(",")]
