"""Turns the options of a server command into settings, logging and the operations port."""

import socket
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from trimtab_edge.errors import SetupError
from trimtab_edge.serving import logs
from trimtab_edge.serving.listener import Timeouts, bind, listening
from trimtab_edge.serving.ops_routes import Operations
from trimtab_edge.wire.nats_protocol import NatsSettings

T = TypeVar("T")


def nats_settings(given: dict[str, Any]) -> NatsSettings | None:
    more = {name.removeprefix("nats_"): value for name, value in given.items() if name.startswith("nats_")}
    if not given["nats"]:
        if stray := next((name for name, value in more.items() if value), None):
            raise SetupError(f"--nats-{stray} needs --nats as well.")
        return None
    settings = NatsSettings(given["nats"], **more)
    settings.check()
    return settings


def settings_from_options(model: Callable[..., T], given: dict[str, Any], **own: Any) -> T:
    """Creates a settings dataclass, and fills each field from the option with the same name."""
    return model(**{f.name: given[f.name] for f in fields(model) if f.name in given} | own)  # type: ignore[arg-type]


@dataclass(frozen=True)
class ProcessSetup:
    host: str
    timeouts: Timeouts
    ops_socket: socket.socket | None

    @classmethod
    def set_up(cls, given: dict[str, Any]) -> "ProcessSetup":
        logs.configure(given["log_format"], given["log_level"])
        timeouts = Timeouts(**{f.name: given[f"{f.name}_timeout"] for f in fields(Timeouts)})
        ops_port = given["ops_port"]
        return cls(
            given["host"], timeouts, None if ops_port is None else bind(given["ops_host"] or given["host"], ops_port)
        )

    def serving_ops_port(self, operations: Operations) -> AbstractAsyncContextManager[None]:
        return listening(operations.handle, self.ops_socket, self.timeouts) if self.ops_socket else nullcontext()
