"""Converts dates in common formats to RFC 3339, which rules can read."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, get_args

from trimtab_core.cli.files.users.numbers import to_ascii_digits

DateOrder = Literal["day-first", "month-first"]
DATE_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:end]: n for n, name in enumerate(_MONTHS.split(), 1) for end in (3, 4, None)}

_TIME = (
    r"(?:(?:t|,?\s+(?:at\s)?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?"
    r"\s?(?P<half>[ap]m)?\s?(?:(?P<utc>z|utc|gmt)|(?P<hours>[-+]\d\d):?(?P<minutes>\d\d)?)?)?"
)
_YEAR, _WEEKDAY = r"(?P<year>\d{4}|\d\d)", r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s)?"
_DAY, _NAME = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", rf"(?P<name>{'|'.join(_MONTH_NUMBERS)})\.?"
_FORMATS = [
    re.compile(date + _TIME, re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})(?P<mark>[-/]|\.(?=\d\d\.\d\d))(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日",
        rf"(?P<one>\d\d?)(?P<mark>/|-(?=\d\d?-\d{{4}}))(?P<other>\d\d?)(?P=mark){_YEAR}",
        # With dots, the day always comes first. 1.2.10 is a version, so a short year needs 01.02.10.
        rf"(?=\d\d\.\d\d\.|.*\d{{4}})(?P<day>\d\d?)\.\s?(?P<month>\d\d?)\.\s?{_YEAR}",
        rf"{_WEEKDAY}{_DAY}[-/\s]?{_NAME},?[-/\s]?{_YEAR}",
        rf"{_WEEKDAY}{_NAME}\s{_DAY},?\s{_YEAR}",
    )
]


@dataclass(frozen=True)
class WrittenDate:
    parts: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> "WrittenDate | None":
        matches = (date_format.fullmatch(to_ascii_digits(text)) for date_format in _FORMATS)
        return next((cls(match.groupdict("")) for match in matches if match), None)

    @property
    def lacks_century(self) -> bool:
        return len(self.parts["year"]) == 2

    def iso(self, order: DateOrder) -> str | None:
        """Returns None if the date or the time does not exist."""
        parts = self.parts
        if "one" in parts:
            day, month = (parts["one"], parts["other"])[:: 1 if order == "day-first" else -1]
        else:
            day, month = parts["day"], parts.get("month") or str(_MONTH_NUMBERS[parts["name"].lower()])
        text = f"{parts['year']}-{month:0>2}-{day:0>2}{self._time()}"
        try:
            datetime.fromisoformat(text)
        except ValueError:
            return None
        return text

    def _time(self) -> str:
        parts = self.parts
        if not parts["hour"]:
            return ""
        hour = int(parts["hour"])
        if parts["half"]:
            hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
        zone = "Z" if parts["utc"] else parts["hours"] and f"{parts['hours']}:{parts['minutes'] or '00'}"
        return f"T{hour:02}:{parts['minute']}:{parts['second'] or '00'}{parts['fraction'].replace(',', '.')}{zone}"
