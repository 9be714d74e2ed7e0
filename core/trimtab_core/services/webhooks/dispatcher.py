"""Sends queued webhook deliveries: at least once, signed as Standard Webhooks describes, with backoff."""

import asyncio
import base64
import errno
import hmac
import logging
import random
import socket

import aiohttp
from aiohttp.abc import AbstractResolver

from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import Effects
from trimtab_core.services.webhooks import address_guard
from trimtab_core.store import webhooks
from trimtab_core.store.webhooks import Delivery, Webhook
from trimtab_edge import __version__
from trimtab_edge.serving.process import wait_and_clear

log = logging.getLogger("trimtab.webhooks")

_LOOK_SECONDS = 0.5
_ATTEMPT_SECONDS = 10
LONGEST_WAIT = 3600
_GIVE_UP_SECONDS = 3 * 86_400


class Dispatcher:
    def __init__(self, core: Core, resolver: AbstractResolver | None = None) -> None:
        self._core = core
        self._resolver = resolver
        self._wake = asyncio.Event()
        core.listeners.append(self._on_commit)

    async def run_sender(self) -> None:
        """Each webhook has a task of its own, so that a slow receiver delays no other."""
        connector = aiohttp.TCPConnector(resolver=self._resolver, socket_factory=self._guarded_socket)
        timeout = aiohttp.ClientTimeout(total=_ATTEMPT_SECONDS)
        sending: dict[str, asyncio.Task[None]] = {}
        async with (
            aiohttp.ClientSession(connector=connector, timeout=timeout, cookie_jar=aiohttp.DummyCookieJar()) as session,
            asyncio.TaskGroup() as tasks,
        ):
            while True:
                sending = {webhook_id: task for webhook_id, task in sending.items() if not task.done()}
                async with self._core.database.read() as tx:
                    due = await webhooks.with_due_deliveries(tx, self._core.steady.latest())
                for webhook in due:
                    if webhook.id not in sending:
                        sending[webhook.id] = tasks.create_task(self._send_due(session, webhook.id))
                await wait_and_clear(self._wake, _LOOK_SECONDS)

    async def _send_due(self, session: aiohttp.ClientSession, webhook_id: str) -> None:
        database = self._core.database
        while True:
            async with database.read() as tx:
                webhook = await webhooks.webhooks.find(tx, id=webhook_id, enabled=True)
                delivery = await webhooks.next_due(tx, webhook_id, self._core.steady.latest())
            if webhook is None or delivery is None:
                return
            await self._attempt(session, webhook, delivery)
            async with database.write(patient=True) as tx:
                if await webhooks.deliveries.count(tx, id=delivery.id):
                    await webhooks.deliveries.put(tx, delivery)

    async def _attempt(self, session: aiohttp.ClientSession, webhook: Webhook, delivery: Delivery) -> None:
        delivery.attempts += 1
        delivery.last_status = delivery.last_error = None
        try:
            url, headers = address_guard.as_written(webhook.url), self._headers(webhook, delivery)
            async with session.post(url, data=delivery.body, headers=headers, allow_redirects=False) as answer:
                delivery.last_status = answer.status
                if not 200 <= answer.status < 300:
                    delivery.last_error = f"The receiver returned status {answer.status}."
        except TimeoutError:
            delivery.last_error = f"The receiver did not respond within {_ATTEMPT_SECONDS} seconds."
        except (aiohttp.ClientError, OSError, ValueError) as error:
            delivery.last_error = getattr(error, "strerror", None) or type(error).__name__

        times = self._core.steady.read()
        if delivery.last_error is None:
            delivery.status, delivery.next_attempt_at = "delivered", None
        elif times.earliest - delivery.created_at > _GIVE_UP_SECONDS:
            delivery.status, delivery.next_attempt_at = "failed", None
            log.warning("Gave up on delivery %s to webhook %s: %s", delivery.id, webhook.id, delivery.last_error)
        else:
            delivery.next_attempt_at = times.latest + min(2**delivery.attempts, LONGEST_WAIT) * random.uniform(0.5, 1)

    def _headers(self, webhook: Webhook, delivery: Delivery) -> dict[str, str]:
        timestamp = int(self._core.clock())
        secret = self._core.vault.unseal(webhook.sealed_secret, webhook.id)
        signature = hmac.digest(secret, f"{delivery.id}.{timestamp}.".encode() + delivery.body, "sha256")
        headers = {
            "Content-Type": "application/json",
            "User-Agent": f"Trimtab/{__version__}",
            "webhook-id": delivery.id,
            "webhook-timestamp": str(timestamp),
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        if sealed := webhook.sealed_authorization:
            headers["Authorization"] = self._core.vault.unseal(sealed, webhook.authorization_owner).decode()
        return headers

    def _guarded_socket(self, resolved: aiohttp.AddrInfoType) -> socket.socket:
        """Checks the exact address that is about to be connected to, so that DNS rebinding cannot bypass the check."""
        family, kind, protocol, _, (host, *_) = resolved
        if not self._core.options.allow_private_webhooks and not address_guard.is_public(host):
            raise OSError(
                errno.EACCES, f"The host name resolves to a private or loopback address. {address_guard.ADVICE}."
            )
        return socket.socket(family, kind, protocol)

    def _on_commit(self, effects: Effects) -> None:
        if effects.deliveries:
            self._wake.set()
