"""The options that the server commands share."""

import re
from collections.abc import Callable
from pathlib import Path

import click

from trimtab_core.cli.options import option, together
from trimtab_edge import limits
from trimtab_edge.serving.timeouts import Timeouts

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

PORT = click.IntRange(0, 65535)
SECONDS = click.FloatRange(0, 10**9, min_open=True)
_FILE = click.Path(path_type=Path)
# It has nothing that a shell would interpret, so it can stand in a printed command.
_PUBLIC_URL = re.compile(r"https?://([\w.-]+|\[[\da-fA-F:.]+\])(:\d{1,5})?(/[\w.~%/-]*)?", re.ASCII)


def _timeout(name: str, about: str) -> Decorator:
    return option(f"--{name}-timeout", type=SECONDS, metavar="SECONDS", default=getattr(Timeouts, name), help=about)


def max_streams_option(about: str) -> Decorator:
    return option("--max-streams", type=click.IntRange(0), metavar="N", default=10_000, help=about)


process_options: Decorator = together(
    option("--host", default="127.0.0.1", help="The address to listen on."),
    option("--ops-port", type=PORT, metavar="PORT", help="Serve /status and /metrics on this port."),
    option("--ops-host", help="The address of the ops port.  [default: that of --host]"),
    option("--log-format", type=click.Choice(["text", "json"]), default="text", help="How to write logs."),
    option(
        "--log-level",
        type=click.Choice(["debug", "info", "warning", "error"]),
        default="info",
        help="The least to log.",
    ),
    _timeout("headers", "The longest that a request's headers may take."),
    _timeout("body", "The longest that a request's body may take."),
    _timeout("write", "The longest that a client may leave its answer unread."),
    _timeout("idle", "How long an idle connection stays open."),
    _timeout("drain", "How long requests under way may take at shutdown."),
)

public_options: Decorator = together(
    option("--tls-cert", type=_FILE, metavar="FILE", help="Serve HTTPS with this certificate chain, in PEM."),
    option("--tls-key", type=_FILE, metavar="FILE", help="The certificate's private key, in PEM."),
    option(
        "--drain-delay",
        type=click.FloatRange(0, 3600),
        metavar="SECONDS",
        default=0,
        help="How long to go on serving after readiness falls, for a load balancer to notice.",
    ),
)

edge_options: Decorator = together(
    option("--country-header", metavar="NAME", help="Take the attribute country from this header of a trusted proxy."),
    option(
        "--write-rate",
        type=SECONDS,
        metavar="N",
        default=2000,
        help="Events and other operations that each client key may write in a second, on each worker.",
    ),
)

core_options: Decorator = together(
    option(
        "--address-header",
        metavar="NAME",
        help="Take a caller's address, for the limits on failed logins, from this header of a trusted proxy.",
    ),
    option(
        "--event-retention-days",
        type=click.IntRange(1, 36_500),
        metavar="DAYS",
        default=90,
        help="How long events are kept.",
    ),
    option(
        "--event-profile-retention-days",
        type=click.IntRange(1, 36_500),
        metavar="DAYS",
        help="Delete a profile that only events made once it has had none for this long.  [default: never]",
    ),
    option(
        "--segment-interval",
        type=SECONDS,
        metavar="SECONDS",
        default=900,
        help="The time between sweeps of every segment.",
    ),
    option("--allow-private-webhooks", is_flag=True, help="Let webhooks reach private and loopback addresses."),
)

nats_options: Decorator = together(
    option("--nats", metavar="URL", help="Distribute over NATS JetStream. Put commas between a cluster's addresses."),
    option("--nats-creds", metavar="FILE", help="A NATS credentials file."),
    option("--nats-ca", metavar="FILE", help="Trust this certificate authority for NATS, in PEM."),
    option("--nats-cert", metavar="FILE", help="Show NATS this client certificate, in PEM."),
    option("--nats-key", metavar="FILE", help="The client certificate's private key, in PEM."),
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
