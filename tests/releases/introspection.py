"""Prints, as JSON, the part of the public surface that only the running interpreter can see."""

import inspect
import json
import os
import re
from importlib import import_module
from pathlib import Path
from unittest import mock

import click

import trimtab_core
import trimtab_edge
import trimtab_edge.client


def commands(command, parent=None, name="trimtab"):
    context = click.Context(command, parent, name)
    yield f"command {context.command_path}", sorted(_parameters(command, context))
    if isinstance(command, click.Group):
        for child in command.list_commands(context):
            yield from commands(command.get_command(context, child), context, child)


def _parameters(command, context):
    arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    for parameter in command.params:
        if parameter in arguments:
            names = [f"argument {arguments.index(parameter) + 1}"]
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
            yield from (f"{names[0]} from ${variable}" for variable in _variables(parameter, context))
        yield from names
        yield from (f"{names[0]} = {choice}" for choice in getattr(parameter.type, "choices", ()))
        if parameter.required:
            yield f"requires {names[0]}"


def _variables(option, context):
    """The environment variables that an option reads."""
    with mock.patch.object(os, "environ", mock.Mock(**{"get.return_value": None})) as environ:
        option.resolve_envvar_value(context)
    return [call.args[0] for call in environ.get.call_args_list]


def sdk():
    for name in trimtab_edge.client.__all__:
        exported = getattr(trimtab_edge.client, name)
        fields = getattr(exported, "_fields", ())
        yield f"sdk {name}", [f"field {position} {field}" for position, field in enumerate(fields)]
        if name == "Client":
            yield "sdk Client()", sorted(_arguments(exported))
        for method, function in inspect.getmembers(exported, inspect.isfunction):
            if not method.startswith("_") or method in ("__enter__", "__exit__"):
                yield f"sdk {name}.{method}()", sorted(_arguments(function))


def _arguments(function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            continue
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"argument {position} {argument.name}"
        yield argument.name
        yield (
            f"requires {argument.name}"
            if argument.default is argument.empty
            else f"{argument.name} = {argument.default!r}"
        )


def error_codes():
    files = [path for package in (trimtab_core, trimtab_edge) for path in Path(package.__file__).parent.rglob("*.py")]
    pattern = re.compile(r'\b(?:failure_)?code(?:: [\w\[\]]+)? ?= ?"(\w+)"')
    yield "error codes", sorted({code for path in files for code in pattern.findall(path.read_text())})


if __name__ == "__main__":
    with mock.patch("click.Command.main"):
        entry_point = import_module("trimtab_core.__main__").main
    print(json.dumps(dict([*commands(entry_point), *sdk(), *error_codes()])))
