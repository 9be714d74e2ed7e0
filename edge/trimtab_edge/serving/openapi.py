"""Assembling an OpenAPI 3.1 document from the typed models that the routes use."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

import msgspec
from aiohttp import web

from trimtab_edge import __version__
from trimtab_edge.serving.json_responses import JSON
from trimtab_edge.serving.proxies import forwarded_prefix

Json = dict[str, Any]


@dataclass(frozen=True)
class Parameter:
    name: str
    place: str
    model: Any = str
    description: str = ""


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    summary: str
    tag: str
    # The model of each status's JSON body: a tuple for a choice, None for none, text for another media type.
    answers: Mapping[int, Any]
    body: Any = None
    parameters: Iterable[Parameter] = ()
    security: list[Json] = field(default_factory=list)


def build(title: str, description: str, schemes: Json, operations: Iterable[Operation]) -> Json:
    # Schemas are made in one call, so that models share components. Each place waits as an empty dict.
    places: list[tuple[Any, Json]] = []

    def schema(model: Any) -> Json:
        places.append((model, {}))
        return places[-1][1]

    def content(model: Any) -> Json:
        if model is None:
            return {}
        if isinstance(model, str):
            return {"content": {model: {}}}
        choices = [schema(choice) for choice in (model if isinstance(model, tuple) else [model])]
        return {"content": {JSON: {"schema": choices[0] if len(choices) == 1 else {"anyOf": choices}}}}

    paths: dict[str, Json] = {}
    for operation in operations:
        described = paths.setdefault(operation.path, {})[operation.method.lower()] = {
            "summary": operation.summary,
            "tags": [operation.tag],
            "security": operation.security,
            "parameters": [
                {"name": p.name, "in": p.place, "required": p.place == "path", "schema": schema(p.model)}
                | ({"description": p.description} if p.description else {})
                for p in operation.parameters
            ],
            "responses": {
                str(status): {"description": HTTPStatus(status).phrase, **content(model)}
                for status, model in sorted(operation.answers.items())
            },
        }
        if operation.body is not None:
            described["requestBody"] = {"required": True, **content(operation.body)}

    made, components = msgspec.json.schema_components(
        [model for model, _ in places], ref_template="#/components/schemas/{name}"
    )
    for (_, place), filled in zip(places, made, strict=True):
        place.update(filled)
    return {
        "openapi": "3.1.0",
        "info": {"title": title, "description": description, "version": __version__},
        "paths": paths,
        "components": {"schemas": components, "securitySchemes": schemes},
    }


def with_server(document: Json, request: web.BaseRequest) -> Json:
    """Without `servers`, tools call the root of the host. "." is the folder that the document was fetched from."""
    return document | {"servers": [{"url": forwarded_prefix(request) or "."}]}


def probe_operations(failure: Any) -> list[Operation]:
    return [
        Operation("GET", "/healthz", "Check that the process is running", "Operations", {200: dict[str, str]}),
        Operation(
            "GET", "/readyz", "Check that the server is ready", "Operations", {200: dict[str, str], 503: failure}
        ),
    ]
