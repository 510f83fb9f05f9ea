"""Compiled Avro for any schema whose fields are numbers, text, booleans and enums, or null.

It follows the schema field by field, so it is slower than a reader that is written out, and several times
faster than fastavro. Tests hold it to fastavro.
"""

from sys import intern
from typing import Any, Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from ninethirty.wire.binary import Cursor, write_boolean, write_long, write_text

_NUMBER: Final = 0
_TEXT: Final = 1
_BOOLEAN: Final = 2
_ENUM: Final = 3
_KINDS: Final = {"int": _NUMBER, "long": _NUMBER, "string": _TEXT, "boolean": _BOOLEAN}


@final
class _FlatField:
    def __init__(self, name: str, kind: i64, nullable: bool, symbols: list[str]) -> None:
        self.name = intern(name)  # or each `getattr` would search for it
        self.kind = kind
        self.nullable = nullable
        self.symbols = symbols


@final
class FlatLayout:
    def __init__(self, fields: list[_FlatField]) -> None:
        self._fields = fields

    def read(self, value: bytes, start: i64) -> dict[str, Any] | None:
        """None for anything unusual, which fastavro then reads or explains."""
        cursor = Cursor(value, start, len(value))
        values: dict[str, Any] = {}
        try:
            for field in self._fields:
                values[field.name] = None if field.nullable and not cursor.present() else _read(cursor, field)
        except UnicodeDecodeError:
            return None
        return values if cursor.finished() else None

    def write(self, header: bytes, message: object) -> bytes:
        out = BytesWriter()
        out.write(header)
        for field in self._fields:
            value = getattr(message, field.name)
            if field.nullable:
                write_long(out, 0 if value is None else 1)
                if value is None:
                    continue
            if field.kind == _TEXT:
                write_text(out, value)
            elif field.kind == _BOOLEAN:
                write_boolean(out, bool(value))
            else:
                write_long(out, value if field.kind == _NUMBER else field.symbols.index(value))
        return out.getvalue()


def flat_layout(spec: dict[str, Any]) -> FlatLayout | None:
    """None if the schema has a field of another kind."""
    fields = []
    for field in spec["fields"]:
        declared = field["type"]
        nullable = isinstance(declared, list) and len(declared) == 2 and declared[0] == "null"
        if nullable:
            declared = declared[1]
        if isinstance(declared, dict) and declared["type"] == "enum":
            fields.append(_FlatField(field["name"], _ENUM, nullable, declared["symbols"]))
        elif isinstance(declared, str) and declared in _KINDS:
            fields.append(_FlatField(field["name"], _KINDS[declared], nullable, []))
        else:
            return None
    return FlatLayout(fields)


def _read(cursor: Cursor, field: _FlatField) -> object:
    if field.kind == _TEXT:
        return cursor.chunk().decode()
    if field.kind == _BOOLEAN:
        return cursor.boolean()
    number = cursor.long()
    if field.kind == _NUMBER:
        return int(number)
    if 0 <= number < len(field.symbols):
        return field.symbols[number]
    cursor.ok = False
    return None
