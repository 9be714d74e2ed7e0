"""Reports each segment's member counts, the items that use it, and when it was last computed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from trimtab_core.services.base import lookup
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store.projects import Project
from trimtab_core.store.segments import Progress, Segment, UsedBy, progress, report_bytes, segments, used_by
from trimtab_core.store.tables import Page, Window
from trimtab_edge import limits


@dataclass
class SegmentReport:
    """Covers only the environments and keys that the caller may see."""

    segment: Segment
    # One more than an answer lists, if there are that many.
    uses: list[UsedBy] = field(default_factory=list)
    cohorts: list[Progress] = field(default_factory=list)

    @property
    def counts(self) -> dict[str, int]:
        return {cohort.env_id: cohort.members for cohort in self.cohorts}

    @property
    def evaluating(self) -> bool:
        return any(cohort.evaluating for cohort in self.cohorts)

    @property
    def evaluated_at(self) -> float | None:
        """When the slowest environment finished, so the time advances only once all environments have."""
        if self.segment.source == "context":
            return self.segment.evaluated_at
        return min((cohort.evaluated_at or 0 for cohort in self.cohorts), default=0) or None


async def listed(work: UnitOfWork, project: Project, window: Window) -> Page[SegmentReport]:
    """System segments come first, because they were created first."""
    beside = report_bytes(len(await lookup.visible_environments(work, project)))
    page = await segments.page(work.tx, window, more_bytes=beside, project_id=project.id)
    return Page(await report(work, project, page.rows), page.last)


async def report(work: UnitOfWork, project: Project, rows: Sequence[Segment]) -> list[SegmentReport]:
    reports = {segment.id: SegmentReport(segment) for segment in rows}
    for env in await lookup.visible_environments(work, project):
        for cohort in await progress(work.tx, env.id, reports):
            reports[cohort.segment_id].cohorts.append(cohort)
    for found in reports.values():
        found.uses = await used_by(work.tx, found.segment.id, work.caller.reach, limits.LISTED_USES + 1)
    return list(reports.values())
