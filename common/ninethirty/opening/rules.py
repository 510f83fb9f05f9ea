"""A rulebook's opening section, turned into the plain numbers and strategies that the engine runs on."""

from typing import final

from ninethirty.market.ticks import PriceTable, TickSchedule
from ninethirty.opening.allocation import allocation_named
from ninethirty.opening.pricing import pricing_named
from ninethirty.opening.ranges import range_named
from ninethirty.opening.signals import signal_named
from ninethirty.opening.triggers import triggers_named
from ninethirty.opening.widths import width_check_named
from ninethirty.rulebooks.model import Rulebook


@final
class Rules:
    def __init__(self, rulebook: Rulebook) -> None:
        opening = rulebook.opening
        self.settings = opening
        self.calendar = rulebook.calendar.trading_calendar()
        self.ticks: TickSchedule = rulebook.ticks.schedule()
        self.valid_width: int = opening.valid_width
        self.obligations: bool = opening.obligations.enabled
        self.without_trade_rule: str = opening.citations.without_trade

        self.signal = signal_named(opening.signal)
        self.triggers = triggers_named(opening.trigger, opening.valid_width)
        self.width = width_check_named(
            opening.width_check, PriceTable(opening.max_composite_width), opening.valid_width
        )
        self.range = range_named(opening.range, PriceTable(opening.range_amounts), opening.valid_width)
        self.pricing = pricing_named(opening.price)
        self.allocation = allocation_named(opening.allocation)

        citations = opening.citations
        self._width_rule: str = citations.width
        self._waiting_rules = {
            "no_trigger": citations.trigger,
            "no_range": "503(f)(2)(i)",
            "halted": citations.signal,
        }

    def waiting_rule(self, reason: str) -> str:
        return self._waiting_rules.get(reason, self._width_rule)
