"""Thrift's compact protocol, as far as a Parquet footer needs it: read anything, and write it back."""

from typing import Any, NamedTuple

STOP, TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(13)
_SIZES = {TRUE: 1, FALSE: 1, BYTE: 1, DOUBLE: 8}  # in bytes, of values kept raw; a bool takes one only in a list
_LONG = 15  # in the four bits of a list's size: the size follows


class Value(NamedTuple):
    """A Thrift value with its type code. `content` is an integer, bytes, a Struct, or a list's (item type, items)."""

    kind: int
    content: Any


class EncodedList(NamedTuple):
    """The content of a Thrift list whose items are already serialised."""

    kind: int
    size: int
    items: bytes


Struct = dict[int, Value]  # by the numbers of its fields


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, count: int) -> bytes:
        self.at += count
        return self.data[self.at - count : self.at]

    def unsigned(self) -> int:
        number = shift = 0
        while True:
            (byte,) = self.take(1)
            number, shift = number | (byte & 0x7F) << shift, shift + 7
            if byte < 0x80:
                return number

    def signed(self) -> int:
        zigzag = self.unsigned()
        return (zigzag >> 1) ^ -(zigzag & 1)

    def content(self, kind: int) -> Any:
        if kind in (I16, I32, I64):
            return self.signed()
        if kind in (LIST, SET):
            size, items = divmod(self.take(1)[0], 16)
            return items, [self.content(items) for _ in range(self.unsigned() if size == _LONG else size)]
        return self.struct() if kind == STRUCT else self.take(self.unsigned() if kind == BINARY else _SIZES[kind])

    def struct(self) -> Struct:
        fields, number = {}, 0
        while (opening := self.take(1)[0]) != STOP:
            step, kind = divmod(opening, 16)
            number = number + step if step else self.signed()
            fields[number] = Value(kind, None if kind in (TRUE, FALSE) else self.content(kind))
        return fields


def loads(data: bytes) -> Struct:
    return _Reader(data).struct()


def dumps(fields: Struct) -> bytes:
    parts, previous = [], 0
    for number, (kind, content) in sorted(fields.items()):
        step, previous = number - previous, number
        parts.append(bytes([16 * step + kind]) if step < 16 else bytes([kind]) + _content(I16, number))
        parts.append(b"" if kind in (TRUE, FALSE) else _content(kind, content))
    return b"".join([*parts, bytes([STOP])])


def _content(kind: int, content: Any) -> bytes:
    if kind in (I16, I32, I64):
        return _unsigned((content << 1) ^ (content >> 63))
    if isinstance(content, EncodedList):
        opening = bytes([16 * min(content.size, _LONG) + content.kind])
        return b"".join([opening, _unsigned(content.size) * (content.size >= _LONG), content.items])
    if kind in (LIST, SET):
        item_kind, items = content
        return _content(kind, EncodedList(item_kind, len(items), b"".join(_content(item_kind, item) for item in items)))
    return dumps(content) if kind == STRUCT else _unsigned(len(content)) * (kind == BINARY) + content


def _unsigned(number: int) -> bytes:
    groups = [number >> shift & 0x7F for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes([*(group | 0x80 for group in groups[:-1]), groups[-1]])
