"""A request's query parameters, checked."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from ninethirty.errors import InputError, shown

DEFAULT_LIMIT = 50
MOST_LIMIT = 500
MOST_OFFSET = 100_000_000
MOST_TEXT = 64

Json = dict[str, Any]


class BadParameter(InputError):
    def __init__(self, parameter: str, cause: str) -> None:
        super().__init__(f"{parameter}: {cause}")
        self.parameter = parameter


class NotListed(InputError):
    """A class or series that this session does not have."""


@dataclass
class Page:
    offset: int = 0
    limit: int = DEFAULT_LIMIT

    @property
    def window(self) -> slice:
        return slice(self.offset, self.offset + self.limit)

    def of(self, total: int, items: Iterable[Json]) -> Json:
        return {"total": total, "offset": self.offset, "limit": self.limit, "items": list(items)}


class Parameters:
    def __init__(self, given: Iterable[tuple[str, str]], known: Collection[str]) -> None:
        self._given: dict[str, str] = {}
        for name, value in given:
            if name not in known:
                takes = f"it takes {', '.join(known)}" if known else "it takes none"
                raise BadParameter(name[:MOST_TEXT], f"this route has no such parameter; {takes}")
            if name in self._given:
                raise BadParameter(name, "it is given twice")
            self._given[name] = value

    def page(self) -> Page:
        return Page(
            self._whole("offset", 0, MOST_OFFSET, 0), self._whole("limit", 1, MOST_LIMIT, DEFAULT_LIMIT)
        )

    def choice(self, name: str, choices: Collection[str]) -> str | None:
        value = self._given.get(name)
        if value is not None and value not in choices:
            raise BadParameter(name, f"{shown(value)} is not one of {', '.join(choices)}")
        return value

    def text(self, name: str) -> str:
        value = self._given.get(name, "").strip()
        if not 0 < len(value) <= MOST_TEXT:
            raise BadParameter(name, f"it must have from 1 to {MOST_TEXT} characters")
        return value

    def _whole(self, name: str, least: int, most: int, default: int) -> int:
        value = self._given.get(name)
        if value is None:
            return default
        if not (value.isascii() and value.isdigit() and len(value) < 20 and least <= int(value) <= most):
            raise BadParameter(name, f"{shown(value)} is not a whole number from {least} to {most:,}")
        return int(value)
