#!/usr/bin/env python3
"""Writes docs/cli-reference.md from the commands themselves. Run it with .venv/bin/python."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import click

from trimtab_core.cli.main import main
from trimtab_core.cli.options import CommandOption

PAGE = Path(__file__).parents[1] / "docs" / "cli-reference.md"

_HEAD = """\
# Command reference

This page lists every command and option of `trimtab`. [The command line](cli.md) has examples of common tasks.
You can also read a command's help in a terminal:

```sh
trimtab flag set --help
```

This page is generated. After you change a command, run `.venv/bin/python scripts/cli_reference.py`.
"""
_SHARED = "Admin options"
_SHARED_FLAGS = ("--env", "--project", "--json", "--core", "--token", "--data", "--core-ca", "--allow-plain-http")


def page() -> str:
    commands = list(_below(click.Context(main, info_name="trimtab", show_default=True)))
    index = [
        f"| [`{ctx.info_name}`](#trimtab-{ctx.info_name}) | {_prose(ctx.command.get_short_help_str(200))} |"
        for ctx in commands
        if ctx.parent is ctx.find_root()
    ]
    example = next(ctx for ctx in commands if ctx.command_path == "trimtab config list")
    parts = [
        _HEAD.rstrip(),
        "\n".join(["| Command | What it does |", "|---|---|", *index]),
        f"## {_SHARED}",
        "The commands that call the admin API share these options.",
        _table(example, _options(example)),
        *(part for ctx in commands for part in _section(ctx)),
    ]
    return "\n\n".join(parts) + "\n"


def _below(parent: click.Context) -> Iterator[click.Context]:
    if isinstance(group := parent.command, click.Group):
        for name in group.list_commands(parent):
            command = group.get_command(parent, name)
            assert command is not None
            yield (ctx := click.Context(command, parent, name))
            yield from _below(ctx)


def _options(ctx: click.Context) -> list[click.Option]:
    return [param for param in ctx.command.params if isinstance(param, click.Option) and not param.hidden]


def _section(ctx: click.Context) -> Iterator[str]:
    yield f"{'#' * (len(ctx.command_path.split()))} {ctx.command_path}"
    yield _prose(inspect.cleandoc(ctx.command.help or ""))
    if isinstance(ctx.command, click.Group):
        return
    yield f"```\n{ctx.command_path} {' '.join(ctx.command.collect_usage_pieces(ctx))}\n```"
    options = _options(ctx)
    is_admin = ".servers." not in getattr(ctx.command.callback, "__module__", "") and any(
        "--core" in option.opts for option in options
    )
    shared = [o for o in options if is_admin and o.opts[0] in _SHARED_FLAGS and not isinstance(o, CommandOption)]
    if own := [option for option in options if option not in shared]:
        yield _table(ctx, own)
    if shared:
        flags = ", ".join(f"`{option.opts[0]}`" for option in shared)
        yield f"[{_SHARED}](#admin-options): {flags}."


def _table(ctx: click.Context, options: list[click.Option]) -> str:
    rows = ["| Option | Variable | Meaning |", "|---|---|---|"]
    for option in options:
        record = option.get_help_record(ctx)
        assert record is not None
        variable = option.variable(ctx) if isinstance(option, CommandOption) else option.envvar
        meaning = _prose(" ".join(record[1].split())) + (" You can repeat this option." if option.multiple else "")
        cells = [f"`{record[0]}`", f"`{variable}`" if variable else "", meaning]
        rows.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(rows)


def _prose(text: str) -> str:
    return re.sub(r"[*<]", r"\\\g<0>", re.sub(r"(?<![\w`-])--[a-z][a-z-]*", r"`\g<0>`", text))


if __name__ == "__main__":
    PAGE.write_text(page())
