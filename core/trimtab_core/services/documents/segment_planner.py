"""A document's segments against a project's, and the way between their names and their ids."""

from collections.abc import Sequence

from trimtab_core.services import segments
from trimtab_core.services.documents.holdings import Holdings
from trimtab_core.services.documents.model import respelled
from trimtab_core.services.documents.plan import Plan
from trimtab_core.services.segments import NewSegment, summary
from trimtab_core.services.work import Work
from trimtab_core.store.projects import Project
from trimtab_core.store.tables import Reach
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.conditions import segment_ids
from trimtab_edge.rules.model import Rule


class SegmentPlanner:
    def __init__(self, work: Work, plan: Plan, project: Project, held: Holdings) -> None:
        # By name, of those that exist and those that the plan makes.
        self.ids = {segment.name: segment.id for segment in held.segments}
        self._work, self._plan, self._project = work, plan, project
        self._names = {segment.id: segment.name for segment in held.segments}
        self._unmentioned = {segment.name: segment for segment in held.segments}
        self._used: set[str] = set()

    def want(self, wanted: NewSegment, path: str) -> None:
        work = self._work
        work.caller.require("segments:read")
        old, new = self._unmentioned.pop(wanted.name, None), wanted.as_row(work, self._project.id)
        if old is not None:
            if old.is_system:
                raise Invalid.at(f"{path}name", "is a system segment, which rules may use but no document defines")
            new = old.revised(work.now, description=new.description, source=new.source, rules=new.rules)
        if self._plan.add_step("segment", new.name, summary(old) if old else None, summary(new)):
            work.caller.require("segments:write")
            segments.check_rules(work, new, f"{path}rules")
            self.ids[new.name], self._names[new.id] = new.id, new.name
            self._plan.segments.append((old, new))

    def prune(self) -> None:
        """A segment that a rule of the document uses stays, and so do all if the caller could not delete them."""
        if "segments:delete" not in self._work.caller.scopes or self._work.caller.reach != Reach():
            return
        for segment in self._unmentioned.values():
            if not segment.is_system and segment.id not in self._used:
                self._plan.doomed_segments.append(segment)
                self._plan.add_step("segment", segment.name, summary(segment), None)

    def by_id(self, rules: Sequence[Rule]) -> list[Rule]:
        """A document's checked rules as they are stored. Their segments now count as used."""
        stored = respelled(rules, self.ids.__getitem__)
        self._used |= segment_ids(stored)
        return stored

    def by_name(self, rules: Sequence[Rule]) -> list[Rule]:
        return respelled(rules, self._names.__getitem__)
