"""Kafka values: Avro in single-object encoding, Avro in Confluent's framing, or JSON."""

import json
from collections.abc import Callable, Iterable
from typing import Any, Final

from fastavro import parse_schema
from mypy_extensions import i64

from ninethirty.errors import InputError, shown
from ninethirty.market.bulk_quotes import BulkQuotes
from ninethirty.market.limits import MAX_LINE
from ninethirty.market.messages import Message
from ninethirty.wire.avro_values import AvroReader, known_to_release_1, layout_of
from ninethirty.wire.avro_values import bad_value as bad_value
from ninethirty.wire.avro_values import read_avro as read_avro
from ninethirty.wire.avro_values import write_avro as write_avro
from ninethirty.wire.bad_value import BadValue as BadValue
from ninethirty.wire.bounded import is_bounded
from ninethirty.wire.fast_avro import FAST_TYPES, FastReader
from ninethirty.wire.fast_writer import write_message
from ninethirty.wire.fields import Field
from ninethirty.wire.flat_avro import FlatLayout, flat_layout
from ninethirty.wire.json_messages import JsonReader, Warn, ignore, load_object, to_json_line
from ninethirty.wire.schemas import (
    SINGLE_OBJECT_MARK,
    Schema,
    message_schemas,
    single_object_header,
    superseded_schemas,
)

CONFLUENT_MARK: Final = b"\x00"

_MAX_BRANCHES: Final = 64  # those whose number is one byte


def confluent_header(schema_id: int) -> bytes:
    return CONFLUENT_MARK + schema_id.to_bytes(4, "big")


def header_of(value: bytes) -> bytes | None:
    """The bytes that name an Avro value's schema. None for anything else."""
    if value.startswith(SINGLE_OBJECT_MARK):
        return value[:10]
    return value[:5] if value.startswith(CONFLUENT_MARK) else None


class Codec:
    """Decodes any of the three forms, and encodes Avro.

    `find_schema` gives the text of a Schema Registry's schema by id, or None if it has none.
    `register` gives the id under which a schema is registered; with it, `encode` uses Confluent's framing.
    `writers` are the texts of producers' own schemas, for values in single-object encoding.
    """

    def __init__(
        self,
        warn: Warn = ignore,
        find_schema: Callable[[int], str | None] | None = None,
        register: Callable[[Schema], int] | None = None,
        writers: Iterable[str] = (),
    ) -> None:
        # While a cut of release 1 is repeated, the fields that it did not know are ignored as they were.
        self.as_release_1 = False
        self._json = JsonReader(warn)
        self._find_schema = find_schema
        self._register = register
        self._schemas = message_schemas()
        self._readers = {schema.header: AvroReader(schema, schema.avro) for schema in self._schemas.values()}
        for old in superseded_schemas():
            if old.name in self._schemas:
                self._readers[old.header] = AvroReader(self._schemas[old.name], old.avro)
        self._unions: dict[bytes, list[str]] = {}  # the text of each branch
        self._headers: dict[object, bytes] = {}
        self._flat: dict[object, FlatLayout | None] = {}
        self._last_headers = {name: self._schemas[name].header for name in FAST_TYPES} | {
            layout_of(old): old.header for old in superseded_schemas()
        }
        self._fast = FastReader(self._last_headers)
        self.writers: dict[bytes, str] = {}  # the texts, by the bytes that start their values
        for text in writers:
            header = single_object_header(parse_schema(json.loads(text)))
            self.learn(header, text)
            self.writers[header] = text

    def learn(self, header: bytes, text: str) -> None:
        """Accept values that start with `header` and were written with this schema."""
        if header in self._readers:
            return
        targets = {target.full_name: target for target in self._schemas.values()}
        try:
            given = json.loads(text)
            if isinstance(given, list):
                # How a registry has several types on one topic: a union of references.
                self._unions[header] = [json.dumps(branch) for branch in given[:_MAX_BRANCHES]]
                return
            writer: Any = parse_schema(given)
            name = writer["name"]
            if name in targets and is_bounded(writer, set()):
                self._readers[header] = AvroReader(targets[name], writer)
                return
        except Exception:  # the same dozen types
            raise bad_value("unknown_schema", f"schema {header.hex()} is not an Avro record") from None
        cause = (
            "is recursive or has an array of empty items" if name in targets else "is not one of ninethirty's"
        )
        raise bad_value("unknown_schema", f"schema {header.hex()}, {shown(name)}, {cause}")

    def decode(self, value: bytes | None) -> Message:
        if value is None:
            raise bad_value("tombstone", "the record has no value")
        return self.decode_within(value, value.decode("latin-1"), 0, len(value))

    def decode_within(self, data: bytes, text: str, start: i64, end: i64) -> Message:
        """The value at `data[start:end]`. `text` is `data` read as Latin-1."""
        message = self._fast.read(data, text, start, end, self.as_release_1)
        return message if message is not None else self.decode_slowly(data[start:end])

    def decode_slowly(self, value: bytes) -> Message:
        """Decode without the reader that is written out for quotes."""
        if len(value) > MAX_LINE:
            raise bad_value("too_long", f"the value has {len(value):,} bytes, and the limit is {MAX_LINE:,}")
        header = header_of(value)
        if header is None:
            return self._decode_json(value)
        if header not in self._readers:
            header = self._learn_from(value, header)
        reader = self._readers[header]
        # A feed keeps to one framing, so the compiled reader follows the last header seen.
        if self._last_headers.get(reader.layout, header) != header:
            self._last_headers[reader.layout] = header
            self._fast.expect(self._last_headers)
        return reader.read(value, len(header), self.as_release_1)

    def encode(self, message: Message) -> bytes:
        header = self._headers.get(type(message))
        if header is None:
            schema = self._schemas[message.type]
            header = schema.header if self._register is None else confluent_header(self._register(schema))
            self._headers[type(message)], self._flat[type(message)] = header, flat_layout(schema.spec)
        value = write_message(header, message)
        if value is not None:
            return value
        flat = self._flat[type(message)]
        if flat is not None:
            return flat.write(header, message)
        if isinstance(message, BulkQuotes):  # only JSON can hold an entry that is unreadable
            return to_json_line(message).encode(errors="backslashreplace")
        schema = self._schemas[message.type]
        fields: list[Field] = schema.fields
        return write_avro(schema, {field.name: getattr(message, field.name) for field in fields}, header)

    def _learn_from(self, value: bytes, header: bytes) -> bytes:
        """Gives the header that has a reader. Under a union, the byte that picks the branch is part of it."""
        if header not in self._unions:
            self._ask_for(header)
        if header in self._readers:
            return header
        branches, longer = self._unions[header], value[: len(header) + 1]
        if longer == header or longer[-1] % 2 or longer[-1] // 2 >= len(branches):
            raise bad_value("damaged_avro", "damaged Avro: the value names no branch of its schema's union")
        return self._learn_branch(longer, branches[longer[-1] // 2])

    def _learn_branch(self, header: bytes, text: str) -> bytes:
        self.learn(header, text)
        if header not in self._readers:
            raise bad_value("unknown_schema", f"schema {header.hex()} is not an Avro record")
        return header

    def _ask_for(self, header: bytes) -> None:
        confluent = header.startswith(CONFLUENT_MARK)
        if len(header) < (5 if confluent else 10):
            raise bad_value("damaged_avro", "damaged Avro: the value ends inside its header")
        if not confluent:
            way_out = (
                "if a producer has changed ours, put its .avsc file in a folder and give --schema-folder"
            )
            raise bad_value("unknown_schema", f"no schema has the fingerprint {header[2:].hex()}; {way_out}")
        schema_id = int.from_bytes(header[1:], "big")
        text = self._find_schema(schema_id) if self._find_schema is not None else None
        if text is None:
            cause = "no Schema Registry is set" if self._find_schema is None else "the registry has none"
            raise bad_value("unknown_schema", f"the value names schema id {schema_id}, and {cause}")
        self.learn(header, text)

    def _decode_json(self, value: bytes) -> Message:
        try:
            fields = load_object(value.decode("utf-8-sig"))
        except UnicodeDecodeError:
            raise bad_value("unreadable", "the value is neither Avro nor UTF-8 text") from None
        except InputError as error:
            raise bad_value("unreadable", str(error)) from None
        try:
            return self._json.message(known_to_release_1(fields) if self.as_release_1 else fields)
        except InputError as error:
            raise bad_value("bad_field", str(error)) from None
