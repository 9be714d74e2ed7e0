import random

from trimtab_edge.wire.segment_members import MemberIndex, MembersPacker, member_hash

HASH = -6_460_243_146_724_934_647


def packed(users, retired=()):
    packer = MembersPacker()
    packer.add(sorted(users.items()))
    return packer.packed(retired)


def test_an_index_that_followed_deltas_equals_a_plain_dict():
    rng = random.Random(1)
    everybody = [member_hash(b"key", f"user-{n}") for n in range(6000)]

    def some(count):
        return {user: frozenset(rng.sample("abcd", rng.randrange(3))) for user in rng.sample(everybody, count)}

    truth = some(3000)
    index = MemberIndex.load(packed(truth))
    for size in (1, 900, 900, 900, 0, 5000, 3):
        earlier, earlier_truth = index, truth
        changes, retired = some(size), rng.sample("abcd", rng.randrange(2))
        truth = {user: segments.difference(retired) for user, segments in truth.items()} | changes
        index = index.changed(packed(changes, retired))
        for held, expected in ((index, truth), (earlier, earlier_truth)):
            assert all(held.segments_of(user) == expected.get(user, frozenset()) for user in everybody)
        assert len(index.overlay) <= 2048


def test_a_member_takes_twelve_bytes_and_the_hash_is_frozen():
    members = packed({member_hash(b"key", str(n)): frozenset("a") for n in range(1000)})
    assert len(members.hashes) + len(members.refs) == 12_000
    assert member_hash(b"key", "José") == HASH
    assert member_hash(b"other", "José") != HASH


def test_sets_that_no_member_has_any_more_are_dropped():
    rng, truth, index, most = random.Random(1), {}, MemberIndex(), 0
    for _ in range(300):
        moves = {user: frozenset(rng.sample("abcdefghijklmnopqrst", 8)) for user in rng.sample(range(1000), 100)}
        truth |= moves
        index = index.changed(packed(moves))
        most = max(most, len(index.sets))
    assert most < 2500
    assert all(index.segments_of(user) == segments for user, segments in truth.items())
