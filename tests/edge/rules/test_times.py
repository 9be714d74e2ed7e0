import pytest

from tests.edge.rules.evaluators import holds

EIGHT_UTC = {
    "ISO 8601": ["2026-03-01T10:00:00+0200", "2026-03-01T10:00:00+02", "20260301T080000Z", "2026-03-01T08:00:00,000Z"],
    "an unescaped plus": ["2026-03-01T10:00:00 02:00", "2026-03-01T13:30:00 0530", "2026-03-01 10:00:00  0200 EET"],
    "databases": ["2026-03-01 08:00:00 UTC", "2026-03-01 10:00:00.000+02", "2026-03-01 10:00:00.0000000 +02:00"],
    "Go": ["2026-03-01 08:00:00 +0000 UTC", "2026-03-01 05:00:00 -0300 -03 m=+0.000012"],
    "Rust": ["2026-03-01 8:00:00.0 +00:00:00"],
    "Ruby and Swift": ["2026-03-01 10:00:00 +0200", "2026/03/01 03:00:00 -0500"],
    "Java": [
        *("2026-03-01T10:00+02:00[Europe/Athens]", "2026-03-01T08:00Z[UTC]", "Sun Mar 01 09:00:00 CET 2026"),
        *("Sun Mar 01 10:00:00 GMT+02:00 2026", "Mar 1, 2026, 8:00:00\u202fAM"),
    ],
    "JavaScript": [
        "Sun Mar 01 2026 10:00:00 GMT+0200 (Eastern European Standard Time)",
        "Sun, 01 Mar 2026 08:00:00 GMT",
    ],
    "C": ["Sun Mar  1 08:00:00 2026", "Sun Mar  1 12:00:00 AM PST 2026"],
    "Firestore": ["March 1, 2026 at 10:00:00 AM UTC+2"],
    ".NET": ["/Date(1772352000000)/", "2026-03-01 08:00:00Z"],
    "a leap second": ["2026-03-01T07:59:60Z"],
    "Unix time": [1772352000 * 1000**n for n in range(4)],
}


@pytest.mark.parametrize("sent", [sent for spellings in EIGHT_UTC.values() for sent in spellings])
def test_a_time_is_read_as_its_language_prints_it(sent):
    assert holds({"$and": [{"field": "at", op: "2026-03-01T08:00:00Z"} for op in ("$gte", "$lte")]}, {"at": sent})


@pytest.mark.parametrize(
    "sent",
    [
        *("01/03/2026", "3/1/2026 8:00:00 AM", "2026-03-01 08:00:00 CST", "2026-03-01 08:00:00 Europe/Athens"),
        *("2026-02-30 08:00:00 UTC", "2026-03-01 13:00 PM", "2026-03-01T08:00:00+2500", "Mar 2026", "2026-03-01 soon"),
    ],
)
def test_an_ambiguous_or_impossible_time_matches_nothing(sent):
    assert not any(holds({"field": "at", op: "2026-01-01"}, {"at": sent}) for op in ("$gte", "$lt"))
