"""One connection to NATS. It never reconnects by itself: core and edge open a new one and reload what they missed."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from nats.aio.client import Client
from nats.errors import Error, NoServersError

from trimtab_edge.wire.nats_protocol import NatsSettings
from trimtab_edge.wire.transport import LinkDown

# What the client raises when the broker fails, or answers nonsense.
FAULTS = (Error, OSError, ValueError, KeyError, TypeError)

_CLOSE_SECONDS = 1


class Connection:
    def __init__(self, timeout_seconds: float) -> None:
        # The seconds that any one response of the broker may take.
        self.timeout_seconds = timeout_seconds
        self.client = Client()
        self.streams = self.client.jetstream(timeout=timeout_seconds)
        self._closed = asyncio.Event()
        self._noted: Exception | None = None

    @classmethod
    @asynccontextmanager
    async def open(cls, settings: NatsSettings, name: str, dead: float) -> AsyncIterator["Connection"]:
        """Whatever goes wrong with the broker inside the block comes out as LinkDown."""
        timeout_seconds = dead / 3
        connection = cls(timeout_seconds)
        options: dict[str, Any] = settings.login() | {
            "connect_timeout": timeout_seconds,
            "ping_interval": timeout_seconds,
        }
        try:
            await connection.client.connect(
                settings.servers(),
                name=name,
                tls=settings.tls(),
                user_credentials=settings.creds,
                allow_reconnect=False,
                max_reconnect_attempts=1,
                reconnect_time_wait=0,
                pending_size=0,
                error_cb=connection._note,
                closed_cb=connection._on_close,
                **options,
            )
            connection._noted = None
            yield connection
        except FAULTS as error:
            raise connection._failure(error) from None
        finally:
            with suppress(*FAULTS):
                async with asyncio.timeout(_CLOSE_SECONDS):
                    await connection.client.close()

    async def watch(self) -> None:
        """Raises LinkDown once the connection has ended."""
        await self._closed.wait()
        raise self._failure(self.client.last_error or Error("the connection was closed"))

    def _failure(self, error: Exception) -> LinkDown:
        # The client reports a refused connection or subject to the callback, and raises only the resulting error.
        if self._noted is not None and isinstance(error, NoServersError | TimeoutError):
            error = self._noted
        return LinkDown(f"NATS failed ({str(error).removeprefix('nats: ') or type(error).__name__})")

    async def _note(self, error: Exception) -> None:
        self._noted = error

    async def _on_close(self) -> None:
        self._closed.set()
