"""A queue of Kafka records, packed end to end.

A merge holds hundreds of thousands of records. As Python objects they would be scattered over memory, and
fetching each one back would cost more than decoding it.
"""

from typing import Final, final

from librt.strings import BytesWriter, read_i32_le, read_i64_le, write_i32_le, write_i64_le
from mypy_extensions import i32, i64

# A row is its offset, its key's length and its value's length, then the key and the value.
_ROW_HEAD: Final = 16
_NULL: Final = -1
_SAME_KEY: Final = -2
_CHUNK_BYTES: Final = 64 * 1024


@final
class RecordQueue:
    """After `advance`, the first record is `offset`, `key` and `data[start:end]`, unless `is_tombstone`."""

    def __init__(self) -> None:
        self.unread: i64 = 0
        self.surplus: i64 = 0  # `surplus_of` the unread values
        self.offset = 0
        self.key: bytes | None = None
        self.is_tombstone = False
        self.data = b""
        self.text = ""  # `data` read as Latin-1, for the codec
        self.start: i64 = 0
        self.end: i64 = 0
        self._chunks: list[bytes] = []
        self._writer = BytesWriter()
        self._written_key = b""
        self._read_key = b""

    def add(self, offset: i64, key: bytes | None, value: bytes | None) -> None:
        out = self._writer
        repeats = key is not None and key == self._written_key
        write_i64_le(out, offset)
        write_i32_le(out, _SAME_KEY if repeats else _length(key))
        write_i32_le(out, _length(value))
        if key is not None and not repeats:
            out.write(key)
            self._written_key = key
        if value is not None:
            out.write(value)
            self.surplus += surplus_of(len(value))
        self.unread += 1
        if len(out) >= _CHUNK_BYTES:
            self._seal()

    def advance(self) -> bool:
        """Move to the next record. False if there is none."""
        if not self.unread:
            return False
        self.unread -= 1
        if self.end == len(self.data):
            if not self._chunks:
                self._seal()
            self.data, self.end = self._chunks.pop(0), 0
            self.text = self.data.decode("latin-1")
        data, row = self.data, self.end
        key_length = i64(read_i32_le(data, row + 8))
        value_length = i64(read_i32_le(data, row + 12))
        self.offset = read_i64_le(data, row)
        self.start = row + _ROW_HEAD
        if key_length >= 0:
            self._read_key = data[self.start : self.start + key_length]
            self.start += key_length
        self.key = None if key_length == _NULL else self._read_key
        self.is_tombstone = value_length == _NULL
        self.end = self.start if self.is_tombstone else self.start + value_length
        self.surplus -= surplus_of(self.end - self.start)
        return True

    def value(self) -> bytes | None:
        return None if self.is_tombstone else self.data[self.start : self.end]

    def copy(self) -> "RecordQueue":
        """For looking ahead: its `advance` gives the record after this one."""
        self._seal()
        other = RecordQueue()
        other.unread, other.data, other.end = self.unread, self.data, self.end
        other._chunks, other._read_key = self._chunks.copy(), self._read_key
        return other

    def _seal(self) -> None:
        if len(self._writer):
            self._chunks.append(self._writer.getvalue())
            self._writer.truncate(0)


def surplus_of(length: i64) -> i64:
    """How many more records a long value counts as, so that a bound on records is one on memory too."""
    return length >> 8


def _length(data: bytes | None) -> i32:
    return _NULL if data is None else len(data)
