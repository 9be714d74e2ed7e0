"""Shows the plan for a project document, and applies exactly that plan."""

from collections.abc import Callable, Container
from difflib import SequenceMatcher
from typing import Any

from trimtab_core.cli.admin.keep_halt import choose_keep_halt
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.options import Decorator, combine_options, option
from trimtab_core.cli.terminal.output import Output, progress, warn
from trimtab_core.cli.terminal.prompts import confirm

_LOOKS = {"create": ("+", "green"), "update": ("~", "yellow"), "delete": ("-", "red")}
_ONE_LINE_CHARS = 100

plan_options: Decorator = combine_options(
    option("--dry-run", is_flag=True, help="Show the plan, and change nothing."),
    option("--yes", "-y", is_flag=True, help="Apply the plan without asking."),
)


def plan_and_apply(
    target: Target,
    out: Output,
    document: Any,
    *,
    dry_run: bool,
    yes: bool,
    prune: bool = False,
    etag: str | None = None,
    keep_halt: bool | None = None,
    ignored_warnings: Container[str] = (),
    redact: Callable[[dict[str, Any]], dict[str, Any]] = dict,
    explain: Callable[[Output, dict[str, Any]], None] | None = None,
) -> None:
    """`redact` returns a plan that is safe to print. `explain` prints more lines below the plan."""
    path, project = f"{target.project_path}/apply", f"the project {target.project.name}"
    # A user who must confirm the plan has to see it, even when standard output is reserved for JSON.
    shown = Output(is_json=False, to_stderr=True) if out.is_json and not (dry_run or yes) else out
    while True:
        query = {"prune": prune, "keepHalt": keep_halt or None}
        with progress("Planning"):
            plan = redact(target.core.post_read_only(path, document, dryRun=True, **query).data)
        if not plan["changes"]:
            but = ", except for the halts that are kept" if keep_halt else ""
            out.done(plan, f"Nothing to change: {project} matches the file{but}.")
            return
        warnings = [warning for warning in plan.get("warnings", ()) if warning["code"] not in ignored_warnings]
        _show_plan(shown, plan, project, warnings)
        if explain:
            explain(Output(is_json=False, to_stderr=out.is_json), plan)
        if keep_halt is not None or all(warning["code"] != "halt_ends" for warning in warnings):
            break
        if not (keep_halt := choose_keep_halt(may_ask=not (dry_run or yes))):
            break
    if dry_run:
        out.done(plan, "This was a dry run, so nothing was changed.")
        return
    confirm("Apply this plan?", yes=yes)
    with progress("Applying"):
        response = target.core.write("POST", path, document, etag=etag, plan=plan["fingerprint"], **query)
    out.done(redact(response.data), "Applied.")


def _show_plan(out: Output, plan: dict[str, Any], project: str, warnings: list[dict[str, Any]]) -> None:
    for step in plan["changes"]:
        _show_step(out, step)
    out.line()
    out.line(f"Plan for {project}: " + ", ".join(f"{n:,} to {verb}" for verb, n in plan["summary"].items()) + ".")
    for warning in warnings:
        warn(warning["message"])


def _where(step: dict[str, Any]) -> str:
    if step["action"] == "create" and step["after"].get("served") is False:
        serving = [env for env, state in step["after"].get("environments", {}).items() if "defaultValue" in state]
        return f"{', '.join(serving)} only" if serving else "no environment"
    return str(step["environment"] or "every environment")


def _show_step(out: Output, step: dict[str, Any]) -> None:
    sign, colour = _LOOKS[step["action"]]
    where = _where(step)
    out.line(f"{sign} {step['kind']} {step['key']}" + (f" in {where}" if step["kind"] != "environment" else ""), colour)
    if step.get("truncated"):
        out.line("    (the plan is too large to show these values)")
    elif step["action"] == "update":
        for field, after in step["after"].items():
            show_difference(out, field, step["before"][field], after)
    elif step["action"] == "create":
        for field, value in step["after"].items():
            if field == "defaultValue" or (value and value not in (step["kind"], step["key"])):
                _show_new(out, field, value, "but in" if "defaultValue" in step["after"] else "in")


def _show_new(out: Output, field: str, value: Any, env_lead: str) -> None:
    if field == "environments":
        for env, state in value.items():
            out.line(f"    {env_lead} {env}: {as_json(state)}")
    elif field == "rules" and isinstance(value, list):
        show_difference(out, field, [], value)
    else:
        out.line(f"    {field}: {as_json(value)}")


def show_difference(out: Output, field: str, before: Any, after: Any) -> None:
    """Short values are printed side by side. Rules are compared one by one, and long values line by line."""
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
