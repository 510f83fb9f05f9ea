"""Avro's binary primitives, for the few paths where fastavro is the bottleneck."""

from typing import final

from librt.strings import BytesWriter, read_i8
from mypy_extensions import i64, mypyc_attr, u8


@final
@mypyc_attr(free_list_len=1)
class Cursor:
    """Reads values from bytes. A bad read clears `ok` and gives a dummy, so one check covers a record."""

    def __init__(self, data: bytes, position: i64, end: i64) -> None:
        self.data = data
        self.position: i64 = position
        self.end: i64 = end
        self.ok = True

    def long(self) -> i64:
        # Nine bytes hold every time, price and size within the limits, and cannot overflow a machine word.
        position = self.position
        value: i64 = 0
        shift: i64 = 0
        while shift < 63 and position < self.end:
            byte = i64(read_i8(self.data, position))
            position += 1
            value |= (byte & 0x7F) << shift
            if byte >= 0:  # the sign bit says that more bytes follow
                self.position = position
                return (value >> 1) ^ -(value & 1)
            shift += 7
        self.ok = False
        return 0

    def skip(self) -> i64:
        """Pass over a string or bytes, and give where its content starts."""
        length = self.long()
        start = self.position
        if 0 <= length <= self.end - start:
            self.position += length
        else:
            self.ok = False
        return start

    def chunk(self) -> bytes:
        start = self.skip()
        return self.data[start : self.position]

    def optional_chunk(self) -> bytes | None:
        return self.chunk() if self.present() else None

    def present(self) -> bool:
        """Read the branch of a union of null and one type."""
        branch = self.long()
        if not 0 <= branch <= 1:
            self.ok = False
        return branch == 1

    def boolean(self) -> bool:
        # Read as a long, the bytes 0 and 1 are 0 and -1.
        start = self.position
        value = self.long()
        if not -1 <= value <= 0 or self.position != start + 1:
            self.ok = False
        return value == -1

    def finished(self) -> bool:
        return self.ok and self.position == self.end


def write_long(out: BytesWriter, value: i64) -> None:
    rest: i64 = (value << 1) ^ (value >> 63)
    while rest >= 0x80:
        out.append(u8(rest & 0x7F | 0x80))
        rest >>= 7
    out.append(u8(rest))


def write_boolean(out: BytesWriter, value: bool) -> None:
    out.append(u8(1 if value else 0))


def write_chunk(out: BytesWriter, data: bytes) -> None:
    write_long(out, len(data))
    out.write(data)


def write_text(out: BytesWriter, text: str) -> None:
    write_chunk(out, text.encode())


def write_optional_long(out: BytesWriter, value: int | None) -> None:
    write_long(out, 0 if value is None else 1)
    if value is not None:
        write_long(out, value)


def write_optional_chunk(out: BytesWriter, data: bytes | None) -> None:
    write_long(out, 0 if data is None else 1)
    if data is not None:
        write_chunk(out, data)


def write_optional_text(out: BytesWriter, text: str | None) -> None:
    write_optional_chunk(out, None if text is None else text.encode())
