"""One environment as an edge holds it. An update builds the next one aside."""

import asyncio
from dataclasses import dataclass

import msgspec

from trimtab_edge.compiled.ruleset import Rulebook
from trimtab_edge.rules.steps import paced
from trimtab_edge.wire.frames import BadFrame, Frame
from trimtab_edge.wire.large_payloads import decode_rules_in_steps
from trimtab_edge.wire.messages import State, Update
from trimtab_edge.wire.payloads import Settings
from trimtab_edge.wire.segment_members import NO_SEGMENTS, MemberIndex, Members, SegmentSet, member_hash


@dataclass(frozen=True, slots=True)
class Environment:
    id: str
    state: State
    settings: Settings
    rulebook: Rulebook
    members: MemberIndex

    def segments_of(self, user_id: str | None) -> SegmentSet:
        if user_id is None or not self.members.sets:
            return NO_SEGMENTS
        return self.members.segments_of(member_hash(self.settings.member_key, user_id))


async def advance(held: Environment | None, update: Update, frame: Frame) -> Environment:
    if not update.builds_on(held.state if held else None):
        raise BadFrame("it builds on a state that this edge does not hold")
    settings = held.settings if held else None
    rulebook = held.rulebook if held and not (update.rules and update.rules.whole) else Rulebook()
    members = held.members if held else MemberIndex()
    try:
        if frame.rules is not None:
            rules = await paced(decode_rules_in_steps(frame.rules))
            settings = rules.settings or settings
            rulebook = await rulebook.changed(rules)
        if frame.members is not None and update.members is not None:
            load = MemberIndex.load if update.members.whole else members.changed
            members = await asyncio.to_thread(load, msgspec.msgpack.decode(frame.members, type=Members))
    except Exception as error:  # Whatever is wrong with the content, the last good state must stay.
        raise BadFrame(f"its content cannot be loaded: {error!r}") from error
    if settings is None:
        raise BadFrame("its snapshot has no settings")
    return Environment(update.env, update.state, settings, rulebook, members)
