"""The route table. A handler's type annotations define its input and output, for both validation and OpenAPI."""

import re
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict, TypeVar, Unpack, get_origin, get_type_hints
from urllib.parse import unquote

from trimtab_core.api.responses import Many
from trimtab_edge import limits
from trimtab_edge.errors import Invalid, MethodNotAllowed, NotFound
from trimtab_edge.rules.model import Kind

Handler = Callable[..., Awaitable[Any]]
# Takes the decoding error and the body, and returns the error for the response.
BodyError = Callable[[Invalid, bytes], Invalid]
H = TypeVar("H", bound=Handler)

# Used in place of a scope: any authenticated caller, and anybody at all.
ANY_CALLER = "any"
PUBLIC = "public"


class RouteOptions(TypedDict, total=False):
    status: int
    reads_only: bool | Callable[[Any], bool]
    proposable: bool
    halts: bool
    failure_code: str
    body_bytes: int
    body_error: BodyError


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    scope: str
    handler: Handler
    kind: Kind = "config"
    status: int = 200
    # Whether a POST changes nothing, or a function that decides this from the query.
    reads_only: bool | Callable[[Any], bool] = False
    # Whether a token that requires approval may call it, to make a proposal.
    proposable: bool = False
    # Whether it halts the flag in its path, and so goes ahead of other writes.
    halts: bool = False
    failure_code: str = "internal_error"
    body_bytes: int = limits.ADMIN_BODY_BYTES
    body_error: BodyError | None = None

    @cached_property
    def models(self) -> dict[str, Any]:
        """The types of `body`, `query` and `return`, where the handler has them."""
        return get_type_hints(self.handler)

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        return re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", self.path))

    @property
    def family(self) -> str:
        return self.scope.partition(":")[0]

    @property
    def is_list(self) -> bool:
        return get_origin(self.models["return"]) is Many

    def writes(self, query: Any) -> bool:
        return self.method != "GET" and not (self.reads_only(query) if callable(self.reads_only) else self.reads_only)


class Routes(list[Route]):
    def add(
        self, method: str, path: str, scope: str, kinds: Iterable[Kind] = ("config",), **options: Unpack[RouteOptions]
    ) -> Callable[[H], H]:
        """`{kinds}` in a path stands for `configs`, `flags` or `modules`: one route for each of `kinds`."""

        def register(handler: H) -> H:
            for kind in kinds:
                self.append(Route(method, path.replace("{kinds}", f"{kind}s"), scope, handler, kind, **options))
            return handler

        return register


def resolve(routes: Sequence[Route], method: str, raw_path: str) -> tuple[Route, dict[str, str]]:
    allowed = []
    for route in routes:
        if match := route.pattern.fullmatch(raw_path):
            if route.method == ("GET" if method == "HEAD" else method):
                return route, {name: unquote(value) for name, value in match.groupdict().items()}
            allowed.append(route.method)
    if allowed:
        raise MethodNotAllowed(f"This route accepts only {', '.join(allowed)}.", allowed=allowed)
    raise NotFound("The core has no such route. See /openapi.json. Apps must call an edge, not the core.")
