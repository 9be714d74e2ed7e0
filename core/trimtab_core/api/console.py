"""Serves the web console's static files, with a content security policy that allows no other origin."""

from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable

from aiohttp import web
from xxhash import xxh3_64_hexdigest

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'; "
        # With no policy allowed, the browser refuses every way of turning text into markup or code.
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Console:
    """Reads the files once and looks them up by exact path, so a request cannot reach any other file."""

    def __init__(self) -> None:
        self._files = dict(_files_in(resources.files("trimtab_core") / "console", "/console"))
        self._files["/"] = self._files.pop("/console/index.html")

    def __contains__(self, path: str) -> bool:
        return path in self._files

    def respond(self, request: web.BaseRequest) -> web.Response:
        content, media_type = self._files[request.path]
        headers = _HEADERS | {"ETag": f'"{xxh3_64_hexdigest(content)}"'}
        if headers["ETag"] in request.headers.get("If-None-Match", ""):
            return web.Response(status=304, headers=headers)
        return web.Response(body=content, content_type=media_type, charset="utf-8", headers=headers)


def _files_in(folder: Traversable, path: str) -> Iterator[tuple[str, tuple[bytes, str]]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _files_in(entry, f"{path}/{entry.name}")
        elif media_type := _TYPES.get(entry.name.rpartition(".")[2]):
            yield f"{path}/{entry.name}", (entry.read_bytes(), media_type)
