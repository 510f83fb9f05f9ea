"""A cluster's mishaps. Either the openings are right, or the partition stops and says why."""

import pytest

from ninethirty import Order, parse_time
from ninethirty.market.times import SECOND
from ninethirty.storage.journal import NO_REPORTS
from ninethirty.wire.bad_value import SchemaUnavailable
from ninethirty.wire.codec import Codec, confluent_header
from ninethirty.wire.schemas import schema
from ninethirty.wire.topics import (
    DEAD_LETTERS,
    JOURNAL,
    MAKER_QUOTES,
    OPENING_EVENTS,
    OPENING_REPORTS,
    ORDERS,
    REFERENCE,
)
from ninethirty_services.opening.interfaces import Topic
from tests.simulator.site import FRIDAY, MONDAY, SERIES, Site


@pytest.fixture
def site():
    """XYZ and one other class, on different partitions."""
    probe = Site(partitions=2)
    other = next(name for name in ("AAA", "BBB", "CCC", "DDD") if probe.home(name) != probe.home("XYZ"))
    site = Site(classes=("XYZ", other), partitions=2)
    site.other, site.number = other, site.home("XYZ")
    site.run()
    return site


def expire(site, topic):
    site.broker.starts[topic, site.number] = site.broker.bounds(topic, site.number)[1]


def unread_orders_expire(site):
    site.order("unread")
    expire(site, ORDERS)


def the_orders_are_made_anew(site):
    site.broker.logs[ORDERS, site.number].clear()


def the_journal_expires(site):
    expire(site, JOURNAL)


def the_journal_loses_its_snapshot(site):
    site.broker.starts[JOURNAL, site.number] = site.broker.bounds(JOURNAL, site.number)[1] - 2
    site.redis.empty()


def applied_definitions_expire(site):
    expire(site, REFERENCE)
    site.redis.empty()


@pytest.mark.parametrize(
    ("mishap", "problem", "goes_on"),
    [
        (unread_orders_expire, "records_lost", True),
        (the_orders_are_made_anew, "topic_replaced", True),
        (the_journal_expires, "journal_lost", True),
        (the_journal_loses_its_snapshot, "journal_lost", True),
        (applied_definitions_expire, "records_lost", False),
    ],
)
def test_a_loss_stops_one_partition_until_an_operator_accepts_it(site, mishap, problem, goes_on):
    site.order("read")
    site.at(f"{FRIDAY}09:00")
    mishap(site)
    site.restart()
    site.morning(FRIDAY)
    assert (site.stopped(), site.opened()) == ({site.number: problem}, [site.other])

    codes = site.loss_codes()
    site.restart(accept=f"{site.number}:00000000")
    assert site.stopped() == {site.number: problem}
    site.restart(accept=codes)
    site.at(f"{FRIDAY}09:36")

    assert site.stopped() == {}
    trades = [(event.buyer, event.size) for event in site.events() if event.type == "trade"]
    assert (site.opened().count("XYZ"), trades) == ((1, [("read", 1)]) if goes_on else (0, []))


def test_accepting_one_loss_accepts_no_later_one(site):
    unread_orders_expire(site)
    site.run()
    codes = site.loss_codes()
    site.restart(accept=codes)
    assert site.stopped() == {}

    unread_orders_expire(site)
    site.run()
    assert site.stopped() == {site.number: "records_lost"}


@pytest.mark.parametrize("sign", ["redis", "offsets", "events"])
def test_any_one_sign_of_a_past_keeps_a_new_journal_from_trading_twice(site, sign):
    site.order("once")
    site.morning(FRIDAY)
    emitted = site.events()
    site.broker.logs[JOURNAL, site.number].clear()
    if sign != "redis":
        site.redis.empty()
    if sign != "offsets":
        site.broker.offsets.clear()
    if sign != "events":
        site.broker.logs[OPENING_EVENTS, site.number].clear()
        emitted = site.events()

    site.restart()
    site.at(f"{FRIDAY}09:40")

    assert (site.stopped(), site.events()) == ({site.number: "journal_lost"}, emitted)
    if sign == "events":
        site.restart(accept=site.loss_codes())
        site.at(f"{FRIDAY}09:41")
        assert (site.stopped(), site.events()) == ({}, emitted)


def test_a_code_accepts_only_the_losses_that_were_named(site):
    site.quote()
    expire(site, MAKER_QUOTES)
    site.run()
    codes = site.loss_codes()
    unread_orders_expire(site)

    site.restart(accept=codes)

    [detail] = map(str, site.processes[0].worker.stopped.values())
    assert MAKER_QUOTES in detail and ORDERS in detail


def test_a_state_that_is_rebuilt_opens_nothing_twice_and_opens_the_next_day(site):
    site.order("once")
    site.morning(FRIDAY)
    emitted = site.events()
    the_journal_expires(site)
    site.redis.empty()
    site.restart()
    site.restart(accept=site.loss_codes())
    site.at(f"{FRIDAY}09:40")
    assert site.events() == emitted

    site.morning(MONDAY)
    assert site.opened().count("XYZ") == 2


@pytest.mark.parametrize(
    ("wall_clock", "topic", "stops"),
    [(True, MAKER_QUOTES, False), (True, ORDERS, True), (False, MAKER_QUOTES, True)],
)
def test_only_the_quotes_of_a_session_that_is_over_may_expire_unremarked(wall_clock, topic, stops):
    site = Site(wall_clock)
    site.number = 0
    site.order("may be gtc")
    site.morning(FRIDAY)
    emitted = site.events()
    expire(site, topic)
    site.redis.empty()
    site.now = parse_time(f"{MONDAY}08:00")

    site.restart()
    assert site.stopped() == ({0: "records_lost"} if stops else {})

    site.restart(accept=site.loss_codes())
    assert (site.stopped(), site.events()) == ({}, emitted)


def test_a_new_deployment_whose_definitions_have_expired_does_not_start(site):
    site.broker.logs[JOURNAL, site.number].clear()
    site.broker.offsets.clear()
    applied_definitions_expire(site)
    site.restart()

    assert site.stopped() == {site.number: "records_lost"}


def test_an_input_made_anew_is_noticed_though_it_has_grown_past_the_old_offsets(site):
    site.order("old")
    site.run()
    site.broker.logs[ORDERS, site.number].clear()
    site.change_topic(ORDERS, Topic("second", 2))
    site.order("skipped")
    site.order("new")
    site.run()
    assert set(site.stopped().values()) == {"topic_replaced"}

    site.restart(accept=site.loss_codes())
    assert [report.order_id for report in site.events(OPENING_REPORTS)] == ["old", "skipped", "new"]


@pytest.mark.parametrize(
    ("topic", "count", "problem"),
    [(ORDERS, 3, "partitions_changed"), (ORDERS, 0, "topic_missing"), (OPENING_REPORTS, 0, "topic_missing")],
)
def test_nothing_opens_while_the_topics_are_wrong(site, topic, count, problem):
    site.change_topic(topic, Topic("first", count))
    site.morning(FRIDAY)
    assert (site.stopped(), site.opened()) == ({0: problem, 1: problem}, [])

    site.change_topic(topic, Topic("first", 2))
    site.elapsed += 1000 * SECOND
    site.run()
    assert (site.stopped(), site.opened()) == ({}, sorted(site.classes))


def test_reports_start_once_their_topic_exists():
    site = Site(reports=False)
    site.order("waiting")
    site.run()
    assert {cut.reports for cut in site.cuts()} == {NO_REPORTS} and not site.events(OPENING_REPORTS)

    site.change_topic(OPENING_REPORTS, Topic("first", 1, writable=False))
    site.run()
    assert site.cuts()[-1].reports == NO_REPORTS

    site.change_topic(OPENING_REPORTS, Topic("first", 1))
    site.morning(FRIDAY)

    orders = [each for each in site.events(OPENING_REPORTS) if each.type == "order_report"]
    assert [(each.order_id, each.status, each.size) for each in orders] == [("waiting", "traded", 1)]


def test_a_dead_letter_that_is_too_large_is_cut_short(site):
    site.broker.limits[DEAD_LETTERS] = 2_000
    site.broker.append(MAKER_QUOTES, site.number, b"XYZ", b"?" * 50_000)
    site.morning(FRIDAY)

    assert [(letter.offset, letter.truncated) for letter in site.letters()] == [(0, True)]
    assert site.opened() == sorted(site.classes)


def test_dead_letters_wait_for_the_right_to_write_them_and_openings_do_not(site):
    site.broker.limits[DEAD_LETTERS] = 0
    site.broker.append(MAKER_QUOTES, site.number, b"XYZ", b"?")
    site.morning(FRIDAY)
    assert (site.opened(), site.letters()) == (sorted(site.classes), [])
    assert site.processes[0].worker.outbox.letters.refusal

    site.broker.limits.clear()
    site.run()
    assert [(letter.value, letter.truncated) for letter in site.letters()] == [(b"?", False)]


def test_a_schema_that_the_registry_withholds_stalls_only_its_partition(site):
    withheld = {7}

    def find(schema_id):
        if schema_id in withheld:
            raise SchemaUnavailable("403")
        return schema("order").text

    site.codec = Codec(find_schema=find)
    site.restart()
    order = Codec().encode(Order(site.now, SERIES, "late", "buy", 12_000, 1))
    site.broker.append(ORDERS, site.number, b"XYZ", confluent_header(7) + order[10:])
    site.morning(FRIDAY)
    assert site.opened() == [site.other]

    withheld.clear()
    site.run()
    assert [event.buyer for event in site.events() if event.type == "trade"] == ["late"]
    assert not site.letters()


@pytest.mark.parametrize("order_is_stored", [True, False])
def test_a_replaced_input_loses_records_only_if_the_cuts_after_redis_took_some(order_is_stored):
    site = Site()
    site.order("stored")
    site.run()
    deliver, site.redis.deliver = site.redis.deliver, site.redis.in_flight.pop
    if order_is_stored:
        site.quote()
    else:
        site.order("lost")
    site.run()
    site.redis.deliver = deliver
    site.broker.logs[ORDERS, 0].clear()
    site.change_topic(ORDERS, Topic("second", 1))
    site.restart()
    assert site.stopped() == {0: "topic_replaced"}

    site.restart(site.loss_codes())

    assert site.stopped() == ({} if order_is_stored else {0: "records_lost"})
