"""Applying a delta, or a snapshot, to an environment. The result is built beside the one that is being served."""

import asyncio

import msgspec

from trimtab_edge.compiled.environment import Environment
from trimtab_edge.compiled.ruleset import Ruleset
from trimtab_edge.rules.steps import paced
from trimtab_edge.wire.frames import BadFrame, Frame
from trimtab_edge.wire.large_payloads import decode_rules_in_steps
from trimtab_edge.wire.messages import Update
from trimtab_edge.wire.segment_members import MemberIndex, Members


async def apply_update(held: Environment | None, update: Update, frame: Frame) -> Environment:
    if not update.builds_on(held.state if held else None):
        raise BadFrame("it builds on a revision that this edge does not have")
    settings = held.settings if held else None
    ruleset = held.ruleset if held and not (update.rules and update.rules.whole) else Ruleset()
    members = held.members if held else MemberIndex()
    try:
        if frame.rules is not None:
            rules = await paced(decode_rules_in_steps(frame.rules))
            settings = rules.settings or settings
            ruleset = await ruleset.changed(rules)
        if frame.members is not None and update.members is not None:
            load = MemberIndex.load if update.members.whole else members.changed
            members = await asyncio.to_thread(load, msgspec.msgpack.decode(frame.members, type=Members))
    except Exception as error:  # Whatever is wrong with the content, the last good state must stay.
        raise BadFrame(f"its content cannot be loaded: {error!r}") from error
    if settings is None:
        raise BadFrame("its snapshot has no settings")
    return Environment(update.env, update.state, settings, ruleset, members)
