"""Times, as common languages and databases print them, parsed into Unix seconds.

No result depends on the machine: a time without an offset is UTC, and no table of time zones is consulted.
An ambiguous format, such as 01/02/2026 or the zone CST, is not read.
"""

import re
from datetime import UTC, datetime

_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d(?:[Tt ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:[Zz]|[+-]\d\d:\d\d)?)?", re.ASCII)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = (
    "z+0 ut+0 utc+0 gmt+0 wet+0 west+1 cet+1 cest+2 eet+2 eest+3 sgt+8 hkt+8 jst+9 kst+9 aest+10 aedt+11 nzst+12 "
    "nzdt+13 est-5 edt-4 mst-7 mdt-6 pst-8 pdt-7"
)
_ZONE_HOURS = {name: int(hours) for name, hours in re.findall(r"([a-z]+)([+-]\d+)", _ZONES)}

_YEAR, _DAY = r"(?P<year>\d{4})", r"(?P<day>\d\d?)"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_CLOCK = rf"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d){_FRACTION})?(?: ?(?P<half>[ap]m))?"
# A query string turns an unescaped + into a space, so a space may stand for the sign.
_OFFSET = r"(?P<sign> ?[+-]| )(?P<hours>\d\d?)(?::?(?P<minutes>\d\d)(?::(?P<seconds>\d\d))?)?"
# After an offset, Go, Java and JavaScript add the zone's name, and Go its monotonic clock.
_ZONE_NAME = r"(?: [a-z]+| ?[+-]?\d+| ?\(.*\))?(?: m=[-+ ]?[\d.]+)?"
_ZONE = rf"(?:(?: ?(?:gmt|utc))?{_OFFSET}{_ZONE_NAME}| ?(?P<zone>[a-z]{{1,4}}))?(?:\[[^\]]*\])*"
_THEN_TIME = rf"(?:(?:t|,? | at ){_CLOCK}{_ZONE})?"
_FORMATS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        # 2026-03-01 10:00:00 +0200, and 2026/03/01
        rf"{_YEAR}[-/](?P<month>\d\d?)[-/]{_DAY}{_THEN_TIME}",
        # 20260301T080000Z
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)t(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?{_FRACTION}{_ZONE}",
        # Sun, 01 Mar 2026 08:00:00 GMT, and 01-MAR-2026
        rf"{_WEEKDAY}{_DAY}[ -]{_MONTH}[ -]{_YEAR}{_THEN_TIME}",
        # Sun Mar 01 2026 10:00:00 GMT+0200, and Mar 1, 2026, 8:00:00 AM
        rf"{_WEEKDAY}{_MONTH} {_DAY},? {_YEAR}{_THEN_TIME}",
        # Sun Mar  1 08:00:00 2026, and Sun Mar 01 08:00:00 UTC 2026
        rf"{_WEEKDAY}{_MONTH} {_DAY} {_CLOCK}{_ZONE} {_YEAR}",
    )
]
_DOTNET = re.compile(r"/date\((-?\d{1,15})(?:[-+ ]\d{4})?\)/", re.ASCII)
_LONGEST = 150


def parse_rfc_3339(text: str) -> float | None:
    """Parses RFC 3339 or a date, the formats that rules use."""
    if not _RFC_3339.fullmatch(text):
        return None
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def parse(text: str) -> float | None:
    """Parses any common format."""
    if (moment := parse_rfc_3339(text)) is not None or len(text) > _LONGEST:
        return moment
    text = " ".join(text.lower().split())
    if match := _DOTNET.fullmatch(text):
        return int(match[1]) / 1000
    match = next(filter(None, (regex.fullmatch(text) for regex in _FORMATS)), None)
    try:
        return _unix_seconds(match.groupdict("")) if match else None
    except (ValueError, KeyError):
        return None


def _unix_seconds(found: dict[str, str]) -> float:
    year, day, hour, minute, second = (int(found[name] or 0) for name in ("year", "day", "hour", "minute", "second"))
    month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"]) + 1
    if half := found.get("half"):
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if half == "pm" else 0)
    microsecond = int(found["fraction"][:6].ljust(6, "0"))
    leap = second == 60
    return datetime(year, month, day, hour, minute, second - leap, microsecond, UTC).timestamp() + leap - _offset(found)


def _offset(found: dict[str, str]) -> int:
    if found["zone"]:
        return _ZONE_HOURS[found["zone"]] * 3600
    hours, minutes, seconds = (int(found[name] or 0) for name in ("hours", "minutes", "seconds"))
    if hours > 23 or minutes > 59:
        raise ValueError
    return (-1 if "-" in found["sign"] else 1) * (hours * 3600 + minutes * 60 + seconds)
