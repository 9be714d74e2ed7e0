"""Finds the core's address and the admin token to use."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from trimtab_core.store.data_folder import DataFolder
from trimtab_edge.errors import SetupError
from trimtab_edge.wire.tls import client_tls, is_loopback

_DEFAULT_ADDRESS = "http://127.0.0.1:8700"


@dataclass(frozen=True)
class CoreCredentials:
    url: SplitResult
    token: str = field(repr=False)
    tls: ssl.SSLContext | None


def find_credentials(
    core: str | None, token: str | None, data: Path, core_ca: str | None, allow_plain_http: bool
) -> CoreCredentials:
    """Reads missing settings from the data folder. The folder's token is sent only to its own core or to loopback."""
    folder = DataFolder(data)
    own = _written_address(folder)
    address = ((own or _DEFAULT_ADDRESS) if core is None else core).rstrip("/")
    url = _parsed(address)
    is_near = address == own or is_loopback(url.hostname or "")
    if token is None:
        if not is_near:
            raise SetupError(f"Give a token for {url.hostname} with --token or TRIMTAB_TOKEN.")
        token = _folder_token(folder)
    if not re.fullmatch(r"tt_adm_\w+", token := token.strip(), re.ASCII):
        raise SetupError(
            "--token (or TRIMTAB_TOKEN) needs an admin token, which starts with tt_adm_. "
            "The admin API does not accept edge tokens or API keys."
        )
    if url.scheme == "http" and not (is_near or allow_plain_http):
        raise SetupError(
            f"The token would be sent to {url.hostname} unencrypted. Use https, or pass --allow-plain-http."
        )
    return CoreCredentials(url, token, client_tls(core_ca) if url.scheme == "https" else None)


def _written_address(folder: DataFolder) -> str | None:
    try:
        return folder.address.read_text().strip()
    except (OSError, ValueError):
        return None


def _folder_token(folder: DataFolder) -> str:
    credentials = folder.read_credentials()
    if credentials is None:
        raise SetupError(
            f"There is no token: {folder.credentials} does not exist. "
            "Name the core's data folder with --data, or give --core and --token."
        )
    return credentials.admin_token


def _parsed(address: str) -> SplitResult:
    try:
        url = urlsplit(address)
        plain = re.fullmatch(r"[!-~]+", address) and not (url.username or url.query)
        if plain and url.scheme in ("http", "https") and url.hostname and url.port != 0:
            return url
    except ValueError:
        pass
    raise SetupError(f"--core needs an address such as https://core.example.com or {_DEFAULT_ADDRESS}.")
