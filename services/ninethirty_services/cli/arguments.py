"""A command's arguments: declaring them, and reading them so that an error names the one at fault."""

import inspect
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


def declare(command: Callable[..., None], parameters: list[inspect.Parameter]) -> None:
    """Tell typer what a wrapped command takes. It reads both the signature and the annotations."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
