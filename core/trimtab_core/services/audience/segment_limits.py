"""The limits on a project's profile segments together. The core evaluates all of them for every profile."""

from collections.abc import Iterable

from trimtab_core.services.audience.segment_plans import new_version
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import segments
from trimtab_core.store.segments import Segment, SegmentVersion
from trimtab_edge import limits
from trimtab_edge.errors import Invalid


async def check_totals(
    work: UnitOfWork, project_id: str, saved: Iterable[Segment], deleted: Iterable[Segment] = ()
) -> None:
    """A project that exceeded a limit under an older release may keep what it has, but not add to it."""
    versions = await segments.newest_versions(work.tx, project_id)
    conditions_before, size_before = _totals(versions)
    for segment in deleted:
        versions.pop(segment.id, None)
    for segment in saved:
        versions.pop(segment.id, None)
        if segment.source == "profile":
            versions[segment.id], _ = new_version(segment)
    conditions, size = _totals(versions)
    if conditions > max(limits.SEGMENT_CONDITIONS_PER_PROJECT, conditions_before):
        raise Invalid(
            f"The project's profile segments would exceed the limit of {limits.SEGMENT_CONDITIONS_PER_PROJECT:,} "
            "conditions in all. Use one `in` for many values, or delete some segments."
        )
    if size > max(limits.SEGMENT_BYTES_PER_PROJECT, size_before):
        most = limits.in_words(limits.SEGMENT_BYTES_PER_PROJECT)
        raise Invalid(
            f"The project's profile segments would exceed the limit of {most} "
            "of rules in all. Set a property on the users instead of listing their ids, or delete some segments."
        )


def _totals(versions: dict[str, SegmentVersion]) -> tuple[int, int]:
    return sum(version.conditions for version in versions.values()), sum(version.size for version in versions.values())
