"""`ninethirty import occ`, `import closes` and `import cboe-chain`."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated

import typer

from ninethirty.formats.importers.cells import Spelling, parse_class
from ninethirty.formats.importers.chain import read_chains
from ninethirty.formats.importers.closes import read_closes
from ninethirty.formats.importers.occ import read_volume
from ninethirty.formats.writing import write_messages
from ninethirty.market.calendar import TradingCalendar
from ninethirty.market.messages import Record
from ninethirty.market.times import new_york_date, parse_date
from ninethirty.rulebooks import DEFAULT_RULEBOOK, load_rulebook
from ninethirty_services.cli.console import OutOption, RulebookOption, say, warn
from ninethirty_services.cli.desk import Kind, optional

Files = Annotated[list[str], typer.Argument(metavar="FILE", help="CSV files (- is stdin).")]
Underlying = Annotated[
    str | None, typer.Option("--underlying", metavar="CLASS", help="The class, if no column names it.")
]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read a date such as 03/04/2026.")
]
DecimalComma = Annotated[
    bool | None, typer.Option("--decimal-comma/--decimal-point", help="How to read a number such as 1,234.")
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The code page, if not Unicode: cp1252, say.")
]


def occ(
    files: Files,
    out: OutOption = "-",
    underlying: Underlying = None,
    day_first: DayFirst = None,
    decimal_comma: DecimalComma = None,
    encoding: Encoding = None,
    rulebook: RulebookOption = DEFAULT_RULEBOOK,
) -> None:
    """Turn OCC's volume query, or a table of customer and total volume, into volume records."""
    spelling = Spelling(day_first, decimal_comma, encoding)
    _write(read_volume(files, _calendar(rulebook), warn, spelling, _class(underlying)), out, files)


def closes(
    files: Files,
    out: OutOption = "-",
    underlying: Underlying = None,
    day_first: DayFirst = None,
    decimal_comma: DecimalComma = None,
    encoding: Encoding = None,
    rulebook: RulebookOption = DEFAULT_RULEBOOK,
) -> None:
    """Turn daily prices from Nasdaq, Stooq, yfinance or a spreadsheet into close records."""
    spelling = Spelling(day_first, decimal_comma, encoding)
    _write(read_closes(files, _calendar(rulebook), warn, spelling, _class(underlying)), out, files)


def cboe_chain(
    files: Files,
    out: OutOption = "-",
    underlying: Underlying = None,
    day: Annotated[
        str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="The listing date, if not the file's.")
    ] = None,
    kind: Annotated[Kind, typer.Option(case_sensitive=False, help="For the class record.")] = Kind.equity,
    no_class: Annotated[
        bool, typer.Option("--no-class", help="Write no class record, which would replace your own.")
    ] = False,
    day_first: DayFirst = None,
    decimal_comma: DecimalComma = None,
    encoding: Encoding = None,
    rulebook: RulebookOption = DEFAULT_RULEBOOK,
) -> None:
    """Turn an option chain into series and listing requests, so that `replay` can audit it."""
    records = read_chains(
        files,
        _calendar(rulebook),
        Spelling(day_first, decimal_comma, encoding),
        _class(underlying),
        optional("--date", day, parse_date),
        None if no_class else kind.value,
    )
    _write(records, out, files)


def _calendar(rulebook: str) -> TradingCalendar:
    return load_rulebook(rulebook).calendar.trading_calendar()


def _class(underlying: str | None) -> str | None:
    return optional("--underlying", underlying, parse_class)


def _write(records: Sequence[Record], out: str, files: list[str]) -> None:
    write_messages(out, records, files)
    if not records:
        say("wrote no records")
        return
    counts = ", ".join(f"{n:,} {name}" for name, n in Counter(record.type for record in records).items())
    first, last = new_york_date(records[0].ts), new_york_date(records[-1].ts)
    say(f"wrote {counts}, dated {first}" + (f" to {last}" if last != first else ""))
