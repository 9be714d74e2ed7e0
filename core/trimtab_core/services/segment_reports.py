"""How segments stand: their sizes, their users among the items, and when they were last computed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from trimtab_core.services import lookup
from trimtab_core.services.work import Work
from trimtab_core.store import profiles
from trimtab_core.store.projects import Project
from trimtab_core.store.segments import Cohort, Segment, UsedBy, cohorts, segments, used_by
from trimtab_core.store.tables import Page, Window


@dataclass
class SegmentReport:
    """Only of the environments and keys that the caller may see."""

    segment: Segment
    counts: dict[str, int] = field(default_factory=dict)
    uses: list[UsedBy] = field(default_factory=list)
    cohorts: list[Cohort] = field(default_factory=list)

    @property
    def evaluating(self) -> bool:
        return any(cohort.wanted or cohort.covered for cohort in self.cohorts)

    @property
    def evaluated_at(self) -> float | None:
        """When the environment that is furthest behind finished, so that it moves only once all have."""
        if self.segment.source == "context":
            return self.segment.evaluated_at
        return min((cohort.evaluated_at or 0 for cohort in self.cohorts), default=0) or None


async def listed(work: Work, project: Project, window: Window) -> Page[SegmentReport]:
    """System segments come first, because they were made first."""
    page = await segments.page(work.tx, window, project_id=project.id)
    return Page(await report(work, project, page.rows), page.last)


async def report(work: Work, project: Project, rows: Sequence[Segment]) -> list[SegmentReport]:
    reports = {segment.id: SegmentReport(segment) for segment in rows}
    for env in await lookup.visible_environments(work, project):
        counts = await profiles.slot_counts(work.tx, env.short_id)
        for cohort in await cohorts.all(work.tx, env_id=env.id):
            if found := reports.get(cohort.segment_id):
                found.cohorts.append(cohort)
                found.counts[env.id] = counts.get(cohort.live.slot, 0) if cohort.live else 0
    for use in await used_by(work.tx, reports):
        if work.caller.covers_env(use.env_id) and work.caller.covers_key(use.key):
            reports[use.segment_id].uses.append(use)
    return list(reports.values())
