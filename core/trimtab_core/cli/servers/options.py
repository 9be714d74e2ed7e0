"""The options that the server commands share."""

import re
from pathlib import Path

import click

from trimtab_core.cli.options import Decorator, combine_options, option
from trimtab_edge import limits
from trimtab_edge.serving.timeouts import Timeouts

PORT = click.IntRange(0, 65535)
SECONDS = click.FloatRange(0, 10**9, min_open=True)
_FILE = click.Path(path_type=Path)
# This allows no character that a shell would interpret, so the URL is safe in a printed command.
_PUBLIC_URL = re.compile(r"https?://([\w.-]+|\[[\da-fA-F:.]+\])(:\d{1,5})?(/[\w.~%/-]*)?", re.ASCII)


def _timeout(name: str, about: str) -> Decorator:
    return option(f"--{name}-timeout", type=SECONDS, metavar="SECONDS", default=getattr(Timeouts, name), help=about)


def max_streams_option(about: str) -> Decorator:
    return option("--max-streams", type=click.IntRange(0), metavar="N", default=10_000, help=about)


process_options: Decorator = combine_options(
    option("--host", default="127.0.0.1", help="The address to listen on."),
    option("--ops-port", type=PORT, metavar="PORT", help="Serve /status and /metrics on this port."),
    option("--ops-host", help="The address to listen on for --ops-port.  [default: the same as --host]"),
    option("--log-format", type=click.Choice(["text", "json"]), default="text", help="The format of the logs."),
    option(
        "--log-level",
        type=click.Choice(["debug", "info", "warning", "error"]),
        default="info",
        help="The lowest level to log.",
    ),
    _timeout("headers", "The time limit for receiving a request's headers."),
    _timeout("body", "The time limit for receiving a request's body."),
    _timeout("write", "How long to wait for a client that has stopped reading its response."),
    _timeout("idle", "How long an idle connection stays open."),
    _timeout("drain", "How long to wait at shutdown for requests that are in progress."),
)

listener_options: Decorator = combine_options(
    option("--tls-cert", type=_FILE, metavar="FILE", help="Serve HTTPS with this certificate chain (a PEM file)."),
    option("--tls-key", type=_FILE, metavar="FILE", help="The certificate's private key (a PEM file)."),
    option(
        "--drain-delay",
        type=click.FloatRange(0, 3600),
        metavar="SECONDS",
        default=0,
        help="At shutdown, how long to keep serving after /readyz starts to fail, so that a load balancer can notice.",
    ),
)

edge_options: Decorator = combine_options(
    option(
        "--country-header",
        metavar="NAME",
        help="Read the country attribute from this header. A trusted proxy must set it.",
    ),
    option(
        "--write-rate",
        type=SECONDS,
        metavar="N",
        default=2000,
        help="How many events and other operations each client key may write per second, on each worker.",
    ),
)

core_options: Decorator = combine_options(
    option(
        "--address-header",
        metavar="NAME",
        help="Read the caller's IP address from this header, to limit failed logins. A trusted proxy must set it.",
    ),
    option(
        "--event-retention-days",
        type=click.IntRange(1, 36_500),
        metavar="DAYS",
        default=90,
        help="How long to store events.",
    ),
    option(
        "--event-profile-retention-days",
        type=click.IntRange(1, 36_500),
        metavar="DAYS",
        help="Delete a profile that was created only by events, after this many days without an event.  "
        "[default: never]",
    ),
    option(
        "--segment-interval",
        type=SECONDS,
        metavar="SECONDS",
        default=900,
        help="How often to recompute the members of all segments.",
    ),
    option(
        "--allow-private-webhooks", is_flag=True, help="Allow webhooks to connect to private and loopback addresses."
    ),
)

nats_options: Decorator = combine_options(
    option(
        "--nats",
        metavar="URL",
        help="Use NATS JetStream between the core and the edges. For a cluster, separate the addresses with commas.",
    ),
    option("--nats-creds", metavar="FILE", help="A NATS credentials file."),
    option("--nats-ca", metavar="FILE", help="Trust this certificate authority for NATS (a PEM file)."),
    option("--nats-cert", metavar="FILE", help="Authenticate to NATS with this client certificate (a PEM file)."),
    option("--nats-key", metavar="FILE", help="The client certificate's private key (a PEM file)."),
)


def public_url_option(flag: str, about: str) -> Decorator:
    return option(flag, metavar="URL", callback=_checked_public_url, help=about)


def _checked_public_url(_context: click.Context, _option: click.Parameter, url: str | None) -> str | None:
    if not url:
        return None
    if not _PUBLIC_URL.fullmatch(url) or len(url) > limits.NAME_CHARS:
        raise click.BadParameter(
            f"Give an address such as https://example.com/flags, with no query and at most {limits.NAME_CHARS} "
            "characters."
        )
    return url.rstrip("/")
