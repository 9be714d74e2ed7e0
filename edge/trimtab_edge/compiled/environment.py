"""One environment in an edge's memory. It is immutable: an update creates a new one."""

from dataclasses import dataclass

from trimtab_edge.compiled.ruleset import Ruleset
from trimtab_edge.wire.messages import State
from trimtab_edge.wire.payloads import Settings
from trimtab_edge.wire.segment_members import NO_SEGMENTS, MemberIndex, SegmentSet, member_hash


@dataclass(frozen=True, slots=True)
class Environment:
    id: str
    state: State
    settings: Settings
    ruleset: Ruleset
    members: MemberIndex

    def segments_of(self, user_id: str | None) -> SegmentSet:
        if user_id is None or not self.members.sets:
            return NO_SEGMENTS
        return self.members.segments_of(member_hash(self.settings.member_key, user_id))
