"""What every command shares: where output goes, and the common options."""

import json
import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table


class _Results(Console):
    def on_broken_pipe(self) -> None:
        """rich would exit with status 1 here. main.py decides."""
        raise BrokenPipeError


# Markup is off because symbols, names and reasons are users' text.
results = _Results(markup=False, highlight=False, emoji=False)
notices = Console(stderr=True, markup=False, highlight=False, emoji=False)
if not results.is_terminal:
    # A pipe has no width to fit, and a wrapped or shortened cell would lose what a script looks for.
    results.width = 200


def check_out(out: str | None) -> str | None:
    if out is not None and out.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".xlsx", ".parquet")):
        warn(f"--out: {out} will hold JSON Lines, whatever its name; only .avro gives another form")
    return out


JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON Lines instead of a table.")]
RulebookOption = Annotated[
    str, typer.Option("--rulebook", metavar="NAME_OR_FILE", help="A shipped rulebook's name, or a TOML file.")
]
OutOption = Annotated[
    str,
    typer.Option(
        "--out",
        metavar="FILE",
        callback=check_out,
        help="The file to write: a capture if named .avro, otherwise JSON Lines (.gz gzips, - is stdout).",
    ),
]


def say(notice: str) -> None:
    notices.print(notice, soft_wrap=True)


def warn(warning: str) -> None:
    notices.print(f"warning: {warning}", style="yellow", soft_wrap=True)


def print_json(rows: Iterable[dict[str, Any]]) -> None:
    for row in rows:
        sys.stdout.write(json.dumps(row, ensure_ascii=False) + "\n")


def table(*headings: str, title: str | None = None) -> Table:
    """A table in the program's one style. A heading that starts with > is right-aligned."""
    made = Table(
        title=title,
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
    )
    for heading in headings:
        made.add_column(
            heading.lstrip(">"), justify="right" if heading.startswith(">") else "left", overflow="fold"
        )
    return made


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def written_to(out: str, records: int) -> str:
    return f"Wrote {counted(records, 'record')} to {'standard output' if out == '-' else out}"
