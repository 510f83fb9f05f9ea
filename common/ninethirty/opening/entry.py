"""Entering quotes, orders and cancels in a series. Each gives a Refusal, and changes nothing, or None."""

from typing import final

from ninethirty.market.limits import MAX_ORDERS_IN_SERIES, MAX_QUOTES_IN_SERIES
from ninethirty.market.prices import CENT, format_market, format_price
from ninethirty.market.records import AwayQuote, Cancel, MakerQuote, Order
from ninethirty.market.ticks import Ticks
from ninethirty.opening.obligations import Obligations
from ninethirty.opening.orders import BUY, SELL, Orders, QueuedOrder, market_limit
from ninethirty.opening.quote_table import NO_ROW, QuoteTable
from ninethirty.opening.quotes import AWAY, NO_ASK, NO_BID, Quoter, live_ask, live_bid, quoter_for
from ninethirty.opening.state import OPEN, OptionClass, Series


@final
class Refusal:
    def __init__(self, reason: str, rule: str, detail: str) -> None:
        self.reason = reason
        self.rule = rule
        self.detail = detail


def enter_maker_quote(series: Series, record: MakerQuote, obligations: Obligations) -> Refusal | None:
    option_class, quotes = series.option_class, series.quotes
    quote_id = None if record.kind == "standard" else record.quote_id or ""
    row = quotes.find(record.mm, True, quote_id)
    quoter = _appointed(option_class, record.mm, quote_id) if row == NO_ROW else quotes.quoters[row]
    if quoter is None:
        return Refusal("not_appointed", "602", f"{record.mm} has no appointment in {option_class.underlying}")
    if row == NO_ROW and _is_full(quotes, True):
        return _too_many_quotes()

    bid, ask = live_bid(record.bid, record.bid_size), live_ask(record.ask, record.ask_size)
    if bid != NO_BID and not option_class.ticks.allows(bid):
        return _off_tick(bid, option_class.ticks)
    if ask != NO_ASK and not option_class.ticks.allows(ask):
        return _off_tick(ask, option_class.ticks)
    if bid >= ask:
        return Refusal(
            "crossed_quote", "517(a)", f"the bid is not below the offer: {format_market(bid, ask)}"
        )

    ahead_of_leads = not series.lead_has_quoted and not quoter.is_lead
    sides_before = quotes.sides_quoted(record.mm) if ahead_of_leads else 0
    series.sequence += 1
    row = quotes.add(quoter) if row == NO_ROW else row
    quotes.set(row, record.bid, record.bid_size, record.ask, record.ask_size, series.sequence)
    obligations.quoted(series, quoter, bid != NO_BID or ask != NO_ASK, sides_before)
    return None


def enter_away_quote(series: Series, record: AwayQuote) -> Refusal | None:
    quotes = series.quotes
    row = quotes.find(record.exchange, False, None)
    if row == NO_ROW:
        if _is_full(quotes, False):
            return _too_many_quotes()
        row = quotes.add(quoter_for(record.exchange, AWAY, None))
    quotes.set(row, record.bid, record.bid_size, record.ask, record.ask_size, 0)
    return None


def enter_order(series: Series, record: Order) -> Refusal | None:
    option_class, price = series.option_class, record.price
    if record.size <= 0:
        return Refusal("no_size", "516", f"the order is for {record.size} contracts")
    if price is not None:
        if price <= 0:
            return Refusal(
                "off_tick", "510(a)", "a limit must be above zero; a market order has a null price"
            )
        in_cents = option_class.definition.non_displayed_penny and price % CENT == 0
        if not in_cents and not option_class.ticks.allows(price):
            return _off_tick(price, option_class.ticks)
    if series.status == OPEN:
        return None  # the matching engine's
    orders = series.orders or Orders()
    if orders.has_seen(record.order_id):
        return Refusal(
            "duplicate_order_id", "516", f"{record.order_id} already names an order in this series"
        )
    if orders.count() >= MAX_ORDERS_IN_SERIES:
        return Refusal(
            "too_many_orders", "limit", f"a series takes {MAX_ORDERS_IN_SERIES:,} orders before it opens"
        )
    side = BUY if record.side == "buy" else SELL
    limit = market_limit(side) if price is None else price
    series.sequence += 1
    orders.add(
        QueuedOrder(
            record.order_id, side, limit, record.size, record.capacity, record.routable, series.sequence
        )
    )
    series.orders = orders
    return None


def enter_cancel(series: Series, record: Cancel) -> Refusal | None:
    if series.status == OPEN:
        return None  # the matching engine's
    if series.orders is None or record.order_id not in series.orders.queued:
        return Refusal("unknown_order", "516", f"no order {record.order_id} waits in this series")
    series.orders.withdraw(record.order_id)
    return None


def _appointed(option_class: OptionClass, maker: str, quote_id: str | None) -> Quoter | None:
    role = option_class.definition.appointments.get(maker)
    return None if role is None else quoter_for(maker, role, quote_id)


def _is_full(quotes: QuoteTable, is_maker: bool) -> bool:
    return len(quotes.quoters) >= MAX_QUOTES_IN_SERIES and quotes.count(is_maker) >= MAX_QUOTES_IN_SERIES


def _off_tick(price: int, ticks: Ticks) -> Refusal:
    detail = f"{format_price(price)} is not a multiple of the tick, {format_price(ticks.at(price))}"
    return Refusal("off_tick", "510(a)", detail)


def _too_many_quotes() -> Refusal:
    return Refusal(
        "too_many_quotes", "limit", f"a series takes {MAX_QUOTES_IN_SERIES:,} standing quotes of a kind"
    )
