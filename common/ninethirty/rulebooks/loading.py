"""Reading a rulebook: a shipped one by name, or a user's file that extends one."""

import os
import tomllib
from decimal import Decimal
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ninethirty.errors import InputError, shown
from ninethirty.formats.files import open_input
from ninethirty.rulebooks.model import Rulebook

DEFAULT_RULEBOOK = "miax"
FORMAT = 1

_MAX_LINES = 20_000
_MAX_DEPTH = 16

Settings = dict[str, Any]


def shipped_rulebooks() -> list[str]:
    names = (file.name for file in files("ninethirty.rulebooks").iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def load_rulebook(name_or_file: str | Path = DEFAULT_RULEBOOK) -> Rulebook:
    """Load a shipped rulebook by name, or a TOML file. A file extends `miax` unless it says otherwise."""
    return _validated(_settings(name_or_file, Path(), 0), str(name_or_file))


def rulebook_from(settings: Settings, place: str = "rulebook") -> Rulebook:
    """A rulebook from plain values. What they leave out comes from `extends`, as in a file."""
    return _validated(_extended(settings, place, Path(), 0), place)


def _settings(name_or_file: str | Path, folder: Path, depth: int) -> Settings:
    name = str(name_or_file).strip().lower()
    if isinstance(name_or_file, str) and name in shipped_rulebooks():
        return _shipped(name)
    path = folder / name_or_file
    if not os.path.exists(path):
        raise InputError(
            f"{path}: no such rulebook file; the shipped ones are {', '.join(shipped_rulebooks())}"
        )
    if depth > _MAX_DEPTH:
        raise InputError(f"{path}: extends: the rulebooks extend each other in a circle")
    lines = []
    with open_input(path) as file:
        for number, line in file.lines():
            if number > _MAX_LINES:
                raise InputError(f"{path}: a rulebook may have at most {_MAX_LINES:,} lines")
            lines.append(line)
    own = {"name": path.stem[:64], "description": ""} | _parsed("".join(lines), str(path))
    return _extended(own, str(path), path.parent, depth)


@cache
def _shipped(name: str) -> Settings:
    own = _parsed(files("ninethirty.rulebooks").joinpath(f"{name}.toml").read_text(encoding="utf-8"), name)
    return own if name == DEFAULT_RULEBOOK else _extended(own, name, Path(), 0)


def _parsed(text: str, place: str) -> Settings:
    try:
        return _lower_keys(tomllib.loads(text, parse_float=Decimal))
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{place}: not TOML: {error}") from None


def _lower_keys(settings: Settings) -> Settings:
    # Keys that are class symbols keep their meaning: the model puts those in upper case.
    lowered: Settings = {}
    for key, item in settings.items():
        if key.lower() in lowered:
            raise InputError(f"{shown(key)} is given twice")
        lowered[key.lower()] = _lower_keys(item) if isinstance(item, dict) else item
    return lowered


def _extended(own: Settings, place: str, folder: Path, depth: int) -> Settings:
    if own.get("format", FORMAT) != FORMAT:
        raise InputError(f"{place}: format: this release reads format {FORMAT}, not {shown(own['format'])}")
    parent = own.get("extends", DEFAULT_RULEBOOK)
    if not isinstance(parent, str):
        raise InputError(f"{place}: extends: give a rulebook's name or a file's path")
    changes = {key: value for key, value in own.items() if key != "extends"}
    return _merged(_settings(parent, folder, depth + 1), changes)


def _merged(base: Settings, changes: Settings) -> Settings:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if nested else value
    return merged


def _validated(settings: Settings, place: str) -> Rulebook:
    try:
        return Rulebook.model_validate(settings)
    except ValidationError as errors:
        error = errors.errors()[0]
    where = error["loc"]
    setting = "".join(f" row {part + 1}" if isinstance(part, int) else f".{part}" for part in where[:4])
    cause = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        cause = "no such setting" + _nearest_setting(where)
    raise InputError(f"{place}: {setting.lstrip('.')}: {cause}")


def _nearest_setting(where: tuple[int | str, ...]) -> str:
    section: Any = _shipped(DEFAULT_RULEBOOK)
    for part in where[:-1]:
        section = section.get(part) if isinstance(section, dict) else None
    close = get_close_matches(str(where[-1]), list(section), n=1) if isinstance(section, dict) else []
    return f"; nearest is {close[0]!r}" if close else ""
