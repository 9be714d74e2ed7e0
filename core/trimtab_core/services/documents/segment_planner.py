"""Compares a document's segments with a project's, and converts between segment names and ids."""

from collections.abc import Sequence

from trimtab_core.services.audience import segments
from trimtab_core.services.audience.segments import NewSegment, summary
from trimtab_core.services.base import names
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.documents.current_project import CurrentProject
from trimtab_core.services.documents.model import convert_segment_refs
from trimtab_core.services.documents.plan import Plan
from trimtab_core.services.items import proposal_outcomes
from trimtab_core.store import proposals
from trimtab_core.store.projects import Project
from trimtab_core.store.tables import Reach
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.conditions import segment_ids
from trimtab_edge.rules.model import Rule


class SegmentPlanner:
    def __init__(self, work: UnitOfWork, plan: Plan, project: Project, held: CurrentProject) -> None:
        self._held = held
        self._names = {segment.id: segment.name for segment in held.segments}
        # By name, of those that exist and those that the plan makes.
        self.ids = {name: segment_id for segment_id, name in self._names.items()}
        self._work, self._plan, self._project = work, plan, project
        # Each one's place among the held segments.
        self._unmentioned = {name: place for place, name in enumerate(self.ids)}
        self._used: set[str] = set()
        self._new: dict[str, NewSegment] = {}

    def want(self, wanted: NewSegment, path: str) -> None:
        work = self._work
        work.caller.require("segments:read")
        place = self._unmentioned.pop(wanted.name, None)
        old, new = None if place is None else self._held.segments[place], wanted.as_row(work, self._project.id)
        if old is not None:
            if old.is_system:
                raise Invalid.at(f"{path}name", "is a system segment, which rules may use but no document defines")
            new = old.revised(work.now, description=new.description, source=new.source, rules=new.rules)
        if self._plan.add_step("segment", new.name, summary(old) if old else None, summary(new)):
            work.caller.require("segments:write")
            segments.check_rules(work, new, f"{path}rules")
            self.ids[new.name], self._names[new.id] = new.id, new.name
            self._plan.segments.append((old, new))
        if old is None:
            self._new[path] = wanted

    def prune(self) -> None:
        """Keeps the segments that the document's rules use.

        If the caller may not delete segments, it keeps them all.
        """
        if "segments:delete" not in self._work.caller.scopes or self._work.caller.reach != Reach():
            return
        for segment in map(self._held.segments.__getitem__, self._unmentioned.values()):
            if not segment.is_system and segment.id not in self._used:
                self._plan.deleted_segments.append(segment)
                self._plan.add_step("segment", segment.name, summary(segment), None)

    async def check_uses(self) -> None:
        """Rejects to change the source of a segment in use, or to delete one that a proposal still needs."""
        work, plan = self._work, self._plan
        for old, new in plan.segments:
            if old is not None and old.source != new.source:
                await segments.require_unused(work, old, "change its source")
        env_keys, doomed = (
            {env.id: env.key for env in self._held.environments},
            {item.id for item in plan.deleted_items},
        )
        for segment in plan.deleted_segments:
            for proposal in await proposal_outcomes.pending(work, proposals.naming(segment.id), proposals.CURRENT):
                if proposal.item_id not in doomed and proposal.item_id not in plan.states[env_keys[proposal.env_id]]:
                    await segments.require_unused(work, segment, "delete it")

    def check_new_names(self) -> None:
        """Rejects a new name that looks like another which the project will have.

        An export may hold look-alikes from before they were refused, and must still apply to an empty project. It
        writes `description` for every segment, so two new segments that both have that field are let through.
        """
        gone = {segment.name for segment in self._plan.deleted_segments} | {new.name for new in self._new.values()}
        taken = {names.appearance(name): name for name in self.ids if name not in gone}
        exported: set[str] = set()
        for path, new in self._new.items():
            other = taken.setdefault(names.appearance(new.name), new.name)
            if new.description is not None:
                exported.add(new.name)
            if other != new.name and not {other, new.name} <= exported:
                raise names.collision(f"{path}name: the project would also have a segment", new.name, other)

    def by_id(self, rules: Sequence[Rule]) -> list[Rule]:
        """Converts a document's validated rules to their stored form, and marks their segments as used."""
        stored = convert_segment_refs(rules, self.ids.__getitem__)
        self._used |= segment_ids(stored)
        return stored

    def by_name(self, rules: Sequence[Rule]) -> list[Rule]:
        return convert_segment_refs(rules, self._names.__getitem__)
