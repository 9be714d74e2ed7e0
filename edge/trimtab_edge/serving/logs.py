"""Logs on standard error, as text for people or JSON for collectors."""

import json
import logging
import re
from datetime import UTC, datetime
from typing import Literal

LogFormat = Literal["text", "json"]

# Nothing logs a secret on purpose. This catches one inside another library's message.
_SECRET = re.compile(r"\b(tt_[a-z]+_|sk_live_|sk_test_|whsec_)[\w+/=-]{16,}")


class _Formatter(logging.Formatter):
    def __init__(self, log_format: LogFormat) -> None:
        super().__init__()
        self._log_format = log_format

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), _SECRET.sub(r"\1…", super().format(record))
        if self._log_format == "json":
            return json.dumps({"time": time, "level": level, "logger": record.name, "message": message})
        return f"{time} {level:7} {record.name}: {message}"


def configure(log_format: LogFormat = "text", level: str = "info") -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(log_format))
    # Only Trimtab's own logger goes below warning, since a library's debug lines may hold secrets.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("trimtab").setLevel(level.upper())
