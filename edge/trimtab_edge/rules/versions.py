"""Parses SemVer, iOS, Android and Python versions into tuples that sort in release order."""

import math
import re
from typing import NamedTuple

import packaging.version

# One part of a pre-release. Numbers sort before words.
_Part = tuple[bool, int, str]

_PARTS = r"[0-9A-Za-z-]+(?:\.[0-9A-Za-z-]+)*"
_SEMVER = re.compile(rf"[vV]?(\d+(?:\.\d+){{0,3}})(?:-({_PARTS}))?(?:\+{_PARTS})?", re.ASCII)
_LABEL = re.compile(r"\A(?:version\s*|v\s+)", re.ASCII | re.IGNORECASE)
_BUILD = re.compile(r"\s*(?:[(\[+]|,?\sbuild\b).*", re.ASCII | re.IGNORECASE | re.DOTALL)
_DOTTED = re.compile(r"[vV]?(\d+(?:\.\d+)+)(?:[._-]?([A-Za-z0-9][\w.-]*))?", re.ASCII)
_SPACED_STAGE = re.compile(r"\s+(?:-\s+)?(alpha|beta|rc|preview|dev|snapshot)(?![a-z])\s*", re.ASCII | re.IGNORECASE)
_STAGES = {"a": "alpha", "b": "beta", "rc": "rc"}
_RELEASE_WORDS = (["release"], ["final"], ["ga"])
_WILDCARD = ["x"]
# Python sorts 1.0.dev1 before every other pre-release of 1.0.
_BEFORE_ALL: _Part = (False, -1, "")


class Version(NamedTuple):
    epoch: int
    numbers: tuple[int, ...]
    is_release: bool
    pre_release: tuple[_Part, ...]
    # Python's post-release and development numbers.
    post: int = -1
    dev: float = math.inf


def parse_semver(text: str) -> Version | None:
    """One to four numbers, then a pre-release and a build as SemVer writes them. Rules use this format."""
    match = _SEMVER.fullmatch(text)
    return _version(match[1], match[2].split(".") if match[2] else []) if match else None


def parse(text: str) -> Version | None:
    """Parses any common format. A build number, such as the end of `1.2.3 (456)`, is ignored."""
    if version := parse_semver(text):
        return version
    text = _SPACED_STAGE.sub(r"\1", _BUILD.sub("", _LABEL.sub("", text.strip())), count=1)
    # A query string turns an unescaped + into a space, so the build of `2.5.0+310` arrives as a second word.
    name, _, build = text.partition(" ")
    if build and "." not in name and not build.isdigit():
        return None
    return parse_semver(name) or (_python(name) or _with_suffix(name) if "." in name else None)


def _python(text: str) -> Version | None:
    """PEP 440. `1.2.3b1` equals `1.2.3-beta.1`."""
    try:
        parsed = packaging.version.Version(text)
    except packaging.version.InvalidVersion:
        return None
    parts = [_STAGES[parsed.pre[0]], str(parsed.pre[1])] if parsed.pre else []
    version = _version(".".join(map(str, parsed.release)), parts)._replace(epoch=parsed.epoch)
    if parsed.post is not None:
        version = version._replace(post=parsed.post)
    elif parsed.dev is not None and not parts:
        version = version._replace(is_release=False, pre_release=(_BEFORE_ALL,))
    return version if parsed.dev is None else version._replace(dev=parsed.dev)


def _with_suffix(text: str) -> Version | None:
    """Android and Java append a word in many ways: `1.2.3_debug`, `1.2.3.RELEASE`."""
    match = _DOTTED.fullmatch(text)
    parts = re.findall(r"[a-z]+|\d+", (match[2] or "").lower()) if match else []
    if match is None or parts == _WILDCARD:
        return None
    return _version(match[1], [] if parts in _RELEASE_WORDS else parts)


def _version(dotted: str, pre_release: list[str]) -> Version:
    numbers = [*map(int, dotted.split("."))]
    while numbers and not numbers[-1]:
        numbers.pop()
    parts = tuple((False, int(part), "") if part.isdigit() else (True, 0, part) for part in pre_release)
    return Version(0, tuple(numbers), not parts, parts)
