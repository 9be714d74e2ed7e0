"""The NATS protocol between core and edge: the settings, the subjects, and signed reports.

Nothing here imports the NATS client, which is an extra. That is `nats_client`'s job.
"""

import hmac
import ssl
from dataclasses import dataclass, field
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import SplitResult, unquote, urlsplit

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from trimtab_edge.errors import SetupError
from trimtab_edge.wire.decoding import UNDECODABLE
from trimtab_edge.wire.frames import FORMAT
from trimtab_edge.wire.messages import Number, Report, Section

# The most deltas that follow a snapshot in the broker.
MOST_DELTAS = 500

_MAC_BYTES = 32


@dataclass(frozen=True)
class NatsSettings:
    """Each field is an option: `url` is `--nats`, and `ca` is `--nats-ca`."""

    url: str = field(repr=False)
    creds: str | None = None
    ca: str | None = None
    cert: str | None = None
    key: str | None = None
    # None is three in a cluster, and one on a single server.
    replicas: int | None = None

    def check(self) -> None:
        if not all(map(find_spec, ["nats", "nkeys"] if self.creds else ["nats"])):
            raise SetupError("--nats needs the extra trimtab[nats]. In your clone, run: pip install '.[nats]'")
        self.servers()
        self.tls()
        try:
            if self.creds and b"BEGIN USER NKEY SEED" not in Path(self.creds).read_bytes():
                raise SetupError(f"{self.creds} is not a NATS credentials file.")
        except OSError as error:
            raise SetupError(f"Cannot read the NATS credentials {self.creds}: {error.strerror}.") from None

    def servers(self) -> list[str]:
        """Without their passwords, so that no message can quote one."""
        return [f"{url.scheme}://{url.netloc.rpartition('@')[2]}" for url in self._urls()]

    def login(self) -> dict[str, str]:
        """A user and password, or a token, from the first address that has one."""
        for url in self._urls():
            if url.username and url.password is None:
                return {"token": unquote(url.username)}
            if url.username:
                return {"user": unquote(url.username), "password": unquote(url.password or "")}
        return {}

    def tls(self) -> ssl.SSLContext | None:
        if self.key and not self.cert:
            raise SetupError("--nats-key needs --nats-cert as well.")
        if not (self.ca or self.cert):
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca)
            if self.cert:
                context.load_cert_chain(self.cert, self.key)
        except OSError as error:
            raise SetupError(f"Cannot load the TLS files for NATS: {error}.") from None
        return context

    def _urls(self) -> list[SplitResult]:
        try:
            urls = [urlsplit(text.strip()) for text in self.url.split(",")]
            if all(url.scheme in ("nats", "tls") and url.hostname and url.port != 0 for url in urls):
                return urls
        except ValueError:
            pass
        raise SetupError(
            "--nats needs addresses such as nats://127.0.0.1:4222 or tls://nats.example.com, "
            "with commas between them. Percent-encode a password's special characters."
        )


class Names:
    """The names of subjects and streams. They contain a hash of the core's key, so several cores can share a broker."""

    def __init__(self, core_key: Ed25519PublicKey) -> None:
        core = sha256(core_key.public_bytes_raw()).hexdigest()[:16]
        self.stream = self.bucket = f"trimtab-{core}"
        self._root = f"trimtab.{core}.v{FORMAT}"

    def catalog(self, audience: str) -> str:
        return f"{self._root}.catalog.{audience}"

    def env(self, env_id: str) -> str:
        return f"{self._root}.env.{env_id}"

    def extended_env(self, env_id: str) -> str:
        """For states that the first release cannot load. Its edges would download those again and again."""
        return self.env(f"{env_id}_extended")

    def env_subjects(self, env_id: str) -> tuple[str, str]:
        return self.env(env_id), self.extended_env(env_id)

    def reports(self, audience: str) -> str:
        return f"{self._root}.report.{audience}"

    def receipts(self, audience: str, link: str) -> str:
        return f"{self._root}.receipt.{audience}.{sha256(link.encode()).hexdigest()[:24]}"


def object_name(env_id: str, section: Section) -> str:
    """Named by its content, so that a payload never changes under the signed header that points at it."""
    return f"{env_id}/{section.sha256.hex()}"


class ReportEnvelope(msgspec.Struct, frozen=True):
    """A report that is sent through NATS, with the fields that detect a replay."""

    # Increases with each report of a link.
    number: Number
    # The stamp of the catalog that came last. Only a recent one shows that the report is recent.
    heard: Number
    report: Report
    leaving: bool = False


_envelopes = msgspec.msgpack.Decoder(ReportEnvelope)


def sign_envelope(token_digest: bytes, envelope: ReportEnvelope) -> bytes:
    data = msgspec.msgpack.encode(envelope)
    return _mac(token_digest, data) + data


def verify_envelope(token_digest: bytes, data: bytes) -> ReportEnvelope | None:
    """Returns None unless the data was signed with the edge token."""
    if not hmac.compare_digest(data[:_MAC_BYTES], _mac(token_digest, data[_MAC_BYTES:])):
        return None
    try:
        return _envelopes.decode(data[_MAC_BYTES:])
    except UNDECODABLE:
        return None


def _mac(token_digest: bytes, data: bytes) -> bytes:
    return hmac.digest(hmac.digest(token_digest, b"trimtab report", "sha256"), data, "sha256")
