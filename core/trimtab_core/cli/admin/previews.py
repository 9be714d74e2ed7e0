"""The output of `trimtab config preview` and `trimtab flag preview`."""

from typing import Any

from trimtab_core.cli.api_client.previews import preview_caveats
from trimtab_core.cli.terminal.output import Columns, Output, short_json

_COLUMNS: Columns = {
    "from": lambda move: short_json(move["from"]),
    "to": lambda move: short_json(move["to"]),
    "users": "count",
}


def show_preview(out: Output, preview: dict[str, Any]) -> None:
    out.result(preview)
    sample = f"a sample of {preview['evaluated']:,} among " if preview["sampled"] else ""
    out.line(f"{preview['changed']:,} of {sample}{preview['total']:,} stored users would get another value.")
    if preview["moves"]:
        out.table(preview["moves"], _COLUMNS)
    for caveat in preview_caveats(preview):
        out.line(caveat)
