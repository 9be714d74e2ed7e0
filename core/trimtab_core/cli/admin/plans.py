"""Showing a plan, and applying exactly what was shown."""

from difflib import SequenceMatcher
from typing import Any

from trimtab_core.cli.admin.common import Decorator
from trimtab_core.cli.admin.output import Output, confirm, progress
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.options import option, together
from trimtab_core.cli.remote.session import Session

_LOOKS = {"create": ("+", "green"), "update": ("~", "yellow"), "delete": ("-", "red")}
_ONE_LINE_CHARS = 100

plan_options: Decorator = together(
    option("--dry-run", is_flag=True, help="Show the plan, and change nothing."),
    option("--yes", "-y", is_flag=True, help="Apply the plan without asking."),
)


def plan_and_apply(
    session: Session,
    out: Output,
    document: Any,
    *,
    dry_run: bool,
    yes: bool,
    prune: bool = False,
    etag: str | None = None,
) -> None:
    path, project = f"{session.project_path}/apply", f"the project {session.project.name}"
    with progress("Planning"):
        plan = session.core.ask(path, document, dryRun=True, prune=prune).data
    if not plan["changes"]:
        out.done(plan, f"Nothing to change: {project} matches the file.")
        return
    # Whoever is asked must see the plan, even when standard output is kept for JSON.
    shown = Output(is_json=False, to_stderr=True) if out.is_json and not (dry_run or yes) else out
    for step in plan["changes"]:
        _show_step(shown, step)
    shown.line()
    shown.line(f"Plan for {project}: " + ", ".join(f"{n:,} to {verb}" for verb, n in plan["summary"].items()) + ".")
    if dry_run:
        out.done(plan, "This was a dry run, so nothing was changed.")
        return
    confirm("Apply this plan?", yes=yes)
    with progress("Applying"):
        reply = session.core.write("POST", path, document, etag=etag, prune=prune, plan=plan["fingerprint"])
    out.done(reply.data, "Applied.")


def _show_step(out: Output, step: dict[str, Any]) -> None:
    sign, colour = _LOOKS[step["action"]]
    where = step["environment"] or "every environment"
    out.line(f"{sign} {step['kind']} {step['key']}" + (f" in {where}" if step["kind"] != "environment" else ""), colour)
    if step["action"] == "update":
        for field, after in step["after"].items():
            show_difference(out, field, step["before"][field], after)
    elif step["action"] == "create":
        for field, value in step["after"].items():
            if field == "defaultValue" or (value and value not in (step["kind"], step["key"])):
                _show_new(out, field, value)


def _show_new(out: Output, field: str, value: Any) -> None:
    if field == "environments":
        for env, state in value.items():
            out.line(f"    but in {env}: {as_json(state)}")
    elif field == "rules" and isinstance(value, list):
        show_difference(out, field, [], value)
    else:
        out.line(f"    {field}: {as_json(value)}")


def show_difference(out: Output, field: str, before: Any, after: Any) -> None:
    """Short values stand side by side. Rules are compared one by one, and long values line by line."""
    if field == "rules" and isinstance(before, list):
        old, new = ([as_json(rule) for rule in rules] for rules in (before, after))
    elif len(both := f"{as_json(before)} -> {as_json(after)}") <= _ONE_LINE_CHARS:
        out.line(f"    {field}: {both}")
        return
    else:
        old, new = (as_json(value, indent=2).split("\n") for value in (before, after))
    out.line(f"    {field}:")
    for change, old_start, old_end, new_start, new_end in SequenceMatcher(None, old, new).get_opcodes():
        for line in old[old_start:old_end]:
            out.line(*((f"        {line}",) if change == "equal" else (f"      - {line}", "red")))
        for line in new[new_start:new_end] if change != "equal" else ():
            out.line(f"      + {line}", "green")
