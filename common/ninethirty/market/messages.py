"""What records and events share. Each one's fields are documented in its schema, in `schemas/`."""

from dataclasses import dataclass
from typing import Final

_TYPE_NAMES: Final[dict[object, str]] = {}


@dataclass
class Message:
    ts: int

    @property
    def type(self) -> str:
        """The name that JSON and the schemas know this message by."""
        return _TYPE_NAMES[self.__class__]


@dataclass
class Record(Message):
    """Something that happened in the market: an input of the rules."""


@dataclass
class Event(Message):
    """Something that the rules decided."""

    event_id: str
    rule: str
    underlying: str


def named(classes: dict[str, type[Message]]) -> dict[str, type[Message]]:
    """Give each class its `type`."""
    for name, message_class in classes.items():
        _TYPE_NAMES[message_class] = name
    return classes
