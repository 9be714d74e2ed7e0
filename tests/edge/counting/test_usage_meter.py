from types import SimpleNamespace

from trimtab_edge.counting.usage_meter import UsageMeter
from trimtab_edge.wire.messages import Receipt

DAY = 86_400
ENV = SimpleNamespace(id="env", settings=SimpleNamespace(project_id="project", handshake_quota=None))


def receipt_for(usage, *, stored=True):
    return Receipt("audience", 0, usage.run, usage.number, stored, {})


def test_a_million_unconfirmed_handshakes_are_one_count():
    meter = UsageMeter("node")
    for n in range(1_000_000):
        meter.admit(ENV, n / 100)
    (usage,) = meter.reports()
    assert [(count.day, count.total) for count in usage.counts] == [("1970-01-01", 1_000_000)]


def test_confirmed_days_are_forgotten_and_still_in_the_total():
    meter = UsageMeter("node")
    for day in range(400):
        meter.admit(ENV, day * DAY)
        assert meter.take(receipt_for(*meter.reports()))
    assert meter.settled and meter.total() == 400
    assert len(meter._days) == 8


def test_a_day_keeps_its_total_while_the_clock_visits_other_days():
    meter = UsageMeter("node")
    for day in (500, 865, 866, 500, 135, 900, 500):
        meter.admit(ENV, day * DAY)
        (usage,) = meter.reports()
        meter.take(receipt_for(usage))
    assert [count.total for count in usage.counts] == [3]


def test_counts_that_the_core_could_not_store_are_sent_again():
    meter = UsageMeter("node")
    meter.admit(ENV, 0)
    meter.take(receipt_for(*meter.reports(), stored=False))
    assert [count.total for count in meter.reports()[0].counts] == [1]


def test_a_replayed_receipt_confirms_nothing_in_this_run_or_the_next():
    meter, following = UsageMeter("node"), UsageMeter("next")
    meter.admit(ENV, 0)
    receipt = receipt_for(*meter.reports())
    assert meter.take(receipt)
    meter.admit(ENV, 0)
    meter.reports()
    following.restore(meter.saved())
    for later in (meter, following):
        assert not later.take(receipt) and not later.settled
    assert following.take(receipt_for(following.reports()[0])) and following.settled
