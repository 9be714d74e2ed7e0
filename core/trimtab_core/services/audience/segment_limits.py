"""The limits on a project's profile segments together. The core evaluates all of them for every profile."""

from collections.abc import Iterable

from trimtab_core.services.audience.segment_plans import plan_for
from trimtab_core.services.base.unit_of_work import Work
from trimtab_core.store import segments
from trimtab_core.store.segments import Plan, Segment
from trimtab_edge import limits
from trimtab_edge.errors import Invalid


async def check_totals(work: Work, project_id: str, saved: Iterable[Segment], deleted: Iterable[Segment] = ()) -> None:
    """A project that exceeded a limit under an older release may keep what it has, but not add to it."""
    plans = await segments.newest_plans(work.tx, project_id)
    conditions_before, size_before = _totals(plans)
    for segment in deleted:
        plans.pop(segment.id, None)
    for segment in saved:
        plans.pop(segment.id, None)
        if segment.source == "profile":
            plans[segment.id], _ = plan_for(segment)
    conditions, size = _totals(plans)
    if conditions > max(limits.SEGMENT_CONDITIONS_PER_PROJECT, conditions_before):
        raise Invalid(
            f"The project's profile segments would pass the limit of {limits.SEGMENT_CONDITIONS_PER_PROJECT:,} "
            "conditions in all. Use one `in` for many values, or delete some segments."
        )
    if size > max(limits.SEGMENT_BYTES_PER_PROJECT, size_before):
        most = limits.in_words(limits.SEGMENT_BYTES_PER_PROJECT)
        raise Invalid(
            f"The project's profile segments would pass the limit of {most} "
            "of rules in all. Set a property on the users instead of listing their ids, or delete some segments."
        )


def _totals(plans: dict[str, Plan]) -> tuple[int, int]:
    return sum(plan.conditions for plan in plans.values()), sum(plan.size for plan in plans.values())
