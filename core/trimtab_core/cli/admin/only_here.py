"""The --only-here option, which keeps a new item out of the other environments."""

import os
from collections.abc import Iterable, Sequence

import click

from trimtab_core.cli.api_client.items import similar_keys
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.escaping import printable
from trimtab_core.cli.options import Decorator
from trimtab_core.cli.terminal.output import count_of, note, warn
from trimtab_core.cli.terminal.prompts import has_terminal

_KEYS_NAMED = 10
_ANSWERS = dict.fromkeys(("here", "h", "yes", "y"), True) | dict.fromkeys(("everywhere", "e"), False)
_CANCELS = ("cancel", "c", "no", "n")

only_here_option: Decorator = click.option(
    "--only-here/--everywhere",
    envvar="TRIMTAB_ONLY_HERE",
    default=None,
    help="Serve a new key in this environment only, or in all environments.  "
    "[default: ask in a terminal, otherwise all environments]",
)


def choose_only_here(
    target: Target, new_keys: Sequence[str], known_keys: Iterable[str], chosen: bool | None, *, may_ask: bool = True
) -> bool:
    """Returns whether to serve new keys in the target environment only. In a script, the default is False."""
    if chosen is not None or not new_keys:
        return bool(chosen)
    others = [env for env in target.project_of(target.env).environments if env != target.env]
    is_narrowed = target.token_info.env_ids is not None  # The token may not see every environment.
    if may_ask and has_terminal() and (others or is_narrowed):
        return _ask(target, new_keys, list(known_keys), ", ".join(env.key for env in others) or "the others")
    if is_narrowed and not others:
        note(f"This token reaches only {target.env_label}. To create a key there alone, give --only-here.")
    elif others and (target.env_name is not None or any(env.mode == "live" for env in others)):
        subject = f"the new key {new_keys[0]}" if len(new_keys) == 1 else count_of(len(new_keys), "new key")
        warn(
            f"{subject} will also be served in {', '.join(env.key for env in others)}. "
            f"Give --only-here for {target.env_label} alone, or --everywhere to silence this warning."
        )
        _suggest(new_keys, list(known_keys))
    return False


def warn_if_env_is_ignored(what: str) -> None:
    """Warns a user who has set TRIMTAB_ENV that this command affects every environment."""
    if env := os.environ.get("TRIMTAB_ENV"):
        warn(f"TRIMTAB_ENV is {env}, but {what} every environment of the project.")


def _ask(target: Target, new_keys: Sequence[str], known_keys: list[str], others: str) -> bool:
    more = f" and {len(new_keys) - _KEYS_NAMED:,} more" if len(new_keys) > _KEYS_NAMED else ""
    note(f"{', '.join(new_keys[:_KEYS_NAMED])}{more} {'is a new key' if len(new_keys) == 1 else 'are new keys'}.")
    _suggest(new_keys, known_keys)
    question = f"Create only here, in {target.env_label} (h), also in {others} (e), or cancel (c)?"
    while True:
        answer = click.prompt(printable(question), default="here", err=True).strip().lower()
        if answer in _ANSWERS:
            return _ANSWERS[answer]
        if answer in _CANCELS:
            raise click.ClickException("Nothing was changed.")


def _suggest(new_keys: Sequence[str], known_keys: list[str]) -> None:
    for key in new_keys[:_KEYS_NAMED]:
        if similar := similar_keys(key, known_keys):
            note(f"Did you mean {' or '.join(similar)}, and not {key}?")
