"""A program written for a release keeps working: nothing that a release offered has disappeared."""

from tests.releases.installation import Installation
from tests.releases.surface import breaks, surface_of


def test_everything_that_the_release_offered_is_still_offered(release, processes):
    assert breaks(release.surface, surface_of(Installation(processes))) == []


def test_a_removal_or_a_new_requirement_counts_as_a_break_and_an_addition_does_not():
    released = {"POST /a": ["body", "body.x", "body requires x", "answer.y"], "command b": ["--old"], "metric c": []}
    added = ["body.more", "body.more requires z"]
    assert breaks(released, released | {"POST /a": ["body", "body.x", "answer.y", *added], "GET /new": []}) == []
    assert breaks(released, {"POST /a": ["body", "body.x", "body requires z"], "command b": ["requires --new"]}) == [
        "POST /a: answer.y is gone",
        "POST /a: body requires z, which is new",
        "command b: --old is gone",
        "command b: requires --new, which is new",
        "metric c is gone",
    ]
