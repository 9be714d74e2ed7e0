"""The public surface of one installation: for each route, command, tool, metric and SDK function, what it offers."""

import asyncio
import json
import re

from mcp import Client, StdioServerParameters
from prometheus_client.parser import text_string_to_metric_families

from tests.support.brokers import Broker
from tests.support.http import BlockingApi
from tests.support.processes import free_port
from tests.support.waiting import wait_for


def surface_of(installation):
    data, core_ops, edge_ops = installation.processes.folder / "surface", free_port(), free_port()
    # Some metrics exist only with a broker.
    core = installation.core(data, "--ops-port", core_ops, "--nats", Broker(installation.processes).url)
    credentials = json.loads((data / "credentials.json").read_text())
    edge = installation.edge(core.url, credentials["edgeToken"], "--ops-port", edge_ops)
    found = installation.python("-m", "tests.releases.introspection")
    found["file credentials.json"] = sorted(set(_json_fields(credentials)))
    for name, server, port in (("core", core, core_ops), ("edge", edge, edge_ops)):
        found |= _routes(name, server.api.get("/openapi.json").json)
        operations = BlockingApi(f"http://127.0.0.1:{port}")
        wait_for(lambda operations=operations: operations.get("/status").json["ready"])
        found[f"{name} GET /status"] = sorted(set(_json_fields(operations.get("/status").json)))
        found |= _metrics(operations.get("/metrics").body.decode())
    return found | asyncio.run(_mcp_tools(installation, core.url, credentials["adminToken"]))


def breaks(released, today):
    """What a program written for `released` could use and `today` lacks, and what `today` newly requires of it."""
    found = [f"{name} is gone" for name in released if name not in today]
    for name in released.keys() & today.keys():
        found += [f"{name}: {entry} is gone" for entry in set(released[name]) - set(today[name]) if _is_promise(entry)]
        for entry in set(today[name]) - set(released[name]):
            # Only callers who send a new object have to fill its required fields.
            if (demand := _demand(entry)) and (not demand["owner"] or demand["owner"] in released[name]):
                found.append(f"{name}: {entry}, which is new")
    return sorted(found)


def _is_promise(entry):
    """A program survives a demand that is dropped, and an answer that no longer takes one of its values."""
    return not (_demand(entry) or (entry.startswith("answer") and " = " in entry))


def _demand(entry):
    return re.fullmatch(r"(?:(?P<owner>\S+) )?requires .+", entry)


def _routes(server, document):
    schemas = document["components"]["schemas"]
    yield f"{server} errors", sorted(set(_schema_fields(schemas["Failure"], schemas, "answer")))
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            entries = {f"{parameter['in']} {parameter['name']}" for parameter in operation["parameters"]}
            entries |= set(_schema_fields(_schema(operation.get("requestBody", {})), schemas, "body"))
            for status, answer in operation["responses"].items():
                if int(status) < 400:
                    entries |= {f"status {status}", *_schema_fields(_schema(answer), schemas, "answer")}
            yield f"{server} {method.upper()} {path}", sorted(entries)


def _schema(described):
    return described.get("content", {}).get("application/json", {}).get("schema", {})


def _schema_fields(schema, schemas, path):
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    yield path
    yield from (f"{path} = {choice}" for choice in schema.get("enum", ()))
    if not path.startswith("answer"):
        yield from (f"{path} requires {name}" for name in schema.get("required", ()))
    for choice in schema.get("anyOf", ()):
        yield from _schema_fields(choice, schemas, path)
    for name, inner in schema.get("properties", {}).items():
        yield from _schema_fields(inner, schemas, f"{path}.{name}")
    for keyword, step in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(keyword), dict):
            yield from _schema_fields(schema[keyword], schemas, path + step)


def _json_fields(value, path=""):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield f"{path}{name}"
            yield from _json_fields(inner, f"{path}{name}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _json_fields(inner, path)


def _metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("trimtab_"):
            labels = {f"label {label}" for sample in family.samples for label in sample.labels}
            yield f"metric {family.name}", sorted({f"type {family.type}", *labels})


async def _mcp_tools(installation, core_url, token):
    program, *arguments = installation.command("mcp", "--core", core_url, "--token", token)
    async with Client(StdioServerParameters(command=program, args=arguments, env=installation.env)) as client:
        tools = (await client.list_tools()).tools
    return {f"tool {tool.name}": sorted(set(_schema_fields(tool.input_schema, {}, "arguments"))) for tool in tools}
