"""Running a handler in its transaction, with If-Match and Idempotency-Key decided inside it."""

import re
from typing import Any

import msgspec
from xxhash import xxh3_64_hexdigest

from trimtab_core.api.calls import Call
from trimtab_core.api.replies import Answer, Data, Many, One
from trimtab_core.api.routing import Route
from trimtab_core.services import idempotency, passwords
from trimtab_core.services.caller import Caller
from trimtab_core.services.idempotency import Attempt
from trimtab_core.services.publishing import publish
from trimtab_edge import limits
from trimtab_edge.errors import ApprovalNotSupported, Invalid
from trimtab_edge.rules.values import canonical
from trimtab_edge.wire.decoding import too_deep

# Apache and Caddy add the coding to the ETag of an answer that they compress. nginx only makes the tag weak.
_CODING_SUFFIX = re.compile(r"-(gzip|deflate|br|zstd)$")


def check_gate(caller: Caller, route: Route, query: Any) -> None:
    if caller.requires_approval and route.writes(query) and not route.proposable:
        raise ApprovalNotSupported(
            "This token requires approval, so it can only propose a new default or new rules for one item."
        )


async def perform(call: Call, route: Route, caller: Caller | None, arguments: dict[str, Any]) -> Answer:
    core = call.site.core
    if caller is None:
        return await _run(call, route, arguments)
    attempt, answer = _attempt(call, route, arguments), None
    if not route.writes(arguments.get("query")):
        async with core.read(caller) as call.work:
            answer = await _run(call, route, arguments)
        if attempt is None:
            return answer
    elif isinstance(password := getattr(arguments.get("body"), "password", None), str):
        call.password_hash = await passwords.hashed(password)  # Too slow to hold the write lock for.

    async with core.write(caller) as work:
        if attempt and (kept := await idempotency.recall(work, attempt)):
            return Answer.replayed(kept)
        if answer is None:
            call.work, work.expected = work, _expected(call)
            answer = await _run(call, route, arguments)
            await publish(work)
            answer.marks = {step.env_id: step.state.stamp for step in work.effects.publications}
            answer.marks |= dict.fromkeys(work.effects.gone)
        if attempt:
            await idempotency.remember(work, attempt, answer.packed())
    return answer


async def _run(call: Call, route: Route, arguments: dict[str, Any]) -> Answer:
    reply: One[Any] | Many[Any] | None = await route.handler(call, **arguments)
    if reply is None:
        return Answer(204, headers=call.headers)
    if isinstance(reply, Many):
        return Answer(route.status, msgspec.json.encode(reply), call.headers)
    body = msgspec.json.encode(Data(reply.data))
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
