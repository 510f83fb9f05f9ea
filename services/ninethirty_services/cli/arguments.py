"""Reading what was typed on the command line, so that an error names the argument at fault."""

from collections.abc import Callable
from typing import TypeVar

from ninethirty.errors import InputError

Value = TypeVar("Value")


def option(name: str, text: str, parse: Callable[[str], Value]) -> Value:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def optional(name: str, text: str | None, parse: Callable[[str], Value]) -> Value | None:
    return None if text is None else option(name, text, parse)
