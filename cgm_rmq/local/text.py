"""Many strings as offsets into one run of UTF-8 bytes, as in Arrow, so that memory follows their total length."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..jit.decorators import inline, kernel, signed
from ..jit.intrinsics import lowest_bit, pointer, prefetch
from ..jit.vectors import LANES, equal, load, store
from .few import are_few

AHEAD = 16
SEPARATOR = "\0"  # joins Python's strings, so that one call encodes or decodes them all
_ZEROS = np.zeros(LANES, np.uint8)


class Spans(NamedTuple):
    """The two arrays of a Text, in a form that kernels can take."""

    offsets: np.ndarray
    data: np.ndarray


class Text:
    """An array of strings: string i is data[offsets[i] : offsets[i + 1]]. Both are contiguous, and shared by slices."""

    dtype = np.dtype(np.dtypes.StringDType())

    def __init__(self, offsets: np.ndarray, data: np.ndarray) -> None:
        self.offsets, self.data = np.ascontiguousarray(offsets, np.int64), np.ascontiguousarray(data)

    @classmethod
    def of_lengths(cls, lengths: np.ndarray, data: np.ndarray | None = None) -> "Text":
        """Strings of these lengths in bytes. Without `data`, the bytes are left uninitialised."""
        offsets = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=offsets[1:])
        return cls(offsets, np.empty(offsets[-1], np.uint8) if data is None else data)

    @classmethod
    def blank(cls, count: int) -> "Text":
        return cls(np.zeros(count + 1, np.int64), np.empty(0, np.uint8))

    @classmethod
    def of_strings(cls, strings: Sequence[str]) -> "Text":
        try:
            joined = np.frombuffer(SEPARATOR.join(strings).encode(), np.uint8)
        except UnicodeEncodeError:
            raise InputError("a string holds a lone surrogate, which is no character") from None
        some_hold_the_separator = len(joined) - np.count_nonzero(joined) != len(strings) - 1
        if some_hold_the_separator or are_few(len(strings)):
            lengths = np.fromiter(map(len, map(str.encode, strings)), np.int64, len(strings))
            return cls.of_lengths(lengths, np.frombuffer("".join(strings).encode(), np.uint8))
        text = cls(np.zeros(len(strings) + 1, np.int64), np.empty(len(joined) + LANES, np.uint8))
        _split(joined, text.spans)
        return cls(text.offsets, text.data[: text.offsets[-1]])

    @classmethod
    def of_array(cls, strings: np.ndarray) -> "Text":
        """Convert a one-dimensional NumPy array of strings or bytes."""
        if strings.dtype.kind in "SU" and strings.itemsize:
            strings = np.ascontiguousarray(strings, strings.dtype.newbyteorder("="))
            unit = np.dtype(np.uint8 if strings.dtype.kind == "S" else np.uint32)
            units = strings.view(unit).reshape(len(strings), strings.itemsize // unit.itemsize)
            text = cls(np.zeros(len(strings) + 1, np.int64), np.empty(units.size, np.uint8))  # unused pages are free
            if _unpad(units, text.spans) < 128 or strings.dtype.kind == "S":
                return cls(text.offsets, text.data[: text.offsets[-1]])
        return cls.of_strings(strings.astype(cls.dtype).tolist())

    @classmethod
    def concatenate(cls, parts: Sequence["Text"]) -> "Text":
        coded = sum(len(part) for part in parts if isinstance(part, CodedText))
        if 2 * coded > (count := sum(map(len, parts))):
            codes = np.empty(count, np.int32)
            starts = accumulate(map(len, parts), initial=0)
            pieces = [CodedText.at(codes, start, part) for start, part in zip(starts, parts, strict=False)]
            return CodedText.joined(pieces, codes)
        lengths = np.concatenate([part.lengths for part in parts])
        return Text.of_lengths(lengths, np.concatenate([part.bytes for part in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, rows: slice) -> "Text":
        start, stop, _ = rows.indices(len(self))
        return Text(self.offsets[start : max(start, stop) + 1], self.data)

    @property
    def spans(self) -> Spans:
        return Spans(self.offsets, self.data)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def bytes(self) -> np.ndarray:
        return self.data[self.offsets[0] : self.offsets[-1]]

    def item(self, row: int) -> str:
        return self.data[self.offsets[row] : self.offsets[row + 1]].tobytes().decode(errors="replace")

    def first_beyond_ascii(self) -> str | None:
        if self.bytes.max(initial=0) < 128:
            return None
        return self.item(int(self.offsets.searchsorted(self.offsets[0] + (self.bytes >= 128).argmax(), "right")) - 1)

    def take(self, indices: np.ndarray, base: int = 0) -> "Text":
        """The strings at indices - base, with "" where that is negative."""
        indices, offsets = indices.astype(np.int64, copy=False), np.zeros(len(indices) + 1, np.int64)
        _measure(self.offsets, indices, base, offsets)
        taken = Text(offsets, np.empty(offsets[-1], np.uint8))
        _gather(self.spans, indices, base, taken.spans)
        return taken

    def to_objects(self) -> np.ndarray:
        """The strings as an object array of `str`."""
        objects = np.empty(len(self), object)
        if not self.bytes.all():
            objects[:] = list(map(self.item, range(len(self))))
        elif len(self):
            joined = np.insert(self.bytes, self.offsets[1:-1] - self.offsets[0], 0)
            objects[:] = joined.tobytes().decode(errors="replace").split(SEPARATOR)
        return objects

    def padded(self, width: int) -> np.ndarray:
        """The strings as a NumPy array of fixed-width bytes. No string may be longer than `width`."""
        rows = np.zeros((len(self), width), np.uint8)
        rows[np.arange(width) < self.lengths[:, None]] = self.bytes
        return rows.view(f"S{width}")[:, 0]


class CodedText(Text):
    """Dictionary-encoded text, as some files store it: string i is words[codes[i]]. It is expanded only on demand."""

    def __init__(self, words: Text, codes: np.ndarray) -> None:
        self.words, self.codes = words, codes

    @classmethod
    def at(cls, codes: np.ndarray, start: int, text: Text) -> "CodedText":
        """`text` as CodedText whose codes are written into `codes` from `start` on. Plain text is its own words."""
        own = codes[start : start + len(text)]
        own[:] = text.codes if isinstance(text, CodedText) else np.arange(len(text))
        return cls(text.words if isinstance(text, CodedText) else text, own)

    @classmethod
    def joined(cls, parts: Sequence["CodedText"], codes: np.ndarray) -> "CodedText":
        """Concatenate parts whose codes are consecutive views of `codes`. That is changed, which invalidates them."""
        words, known = list[Text](), 0
        for part in parts:
            if not words or part.words is not words[-1]:
                known += len(words[-1]) if words else 0
                words.append(part.words)
            part.codes += known
        return cls(Text.concatenate(words), codes)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in ("offsets", "data"):
            raise AttributeError(name)
        self.offsets, self.data = self.words.take(self.codes).spans
        return getattr(self, name)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice) -> "CodedText":
        return CodedText(self.words, self.codes[rows])

    def take(self, indices: np.ndarray, base: int = 0) -> Text:
        rows = indices.astype(np.int64, copy=False) - base
        return self.words.take(np.where(rows < 0, -1, self.codes[np.maximum(rows, 0)]) if len(self) else rows)


@inline
def copy_bytes(source: Any, start: int, target: Any, at: int, count: int) -> None:
    for offset in range(count):
        target[at + offset] = source[start + offset]


@kernel
def _split(joined: np.ndarray, text: Spans) -> None:
    """Split `joined` at its NUL separators into `text`, a whole vector at a time except at the end."""
    source, target, zeros = pointer(joined), pointer(text.data), load(pointer(_ZEROS), 0)
    at = row = 0
    while at + LANES <= len(joined):
        vector = load(source, at)
        store(target, at - row, vector)
        separators = equal(vector, zeros)
        at += lowest_bit(separators) if separators else LANES
        if separators:
            text.offsets[row + 1], row, at = at - row, row + 1, at + 1
    for rest in range(at, len(joined)):
        target[rest - row] = source[rest]
        if source[rest] == 0:
            text.offsets[row + 1], row = rest - row, row + 1
    text.offsets[row + 1] = len(joined) - row


@kernel
def _unpad(units: np.ndarray, text: Spans) -> int:
    """Copy each row without its trailing zeros. Returns the OR of all code units, which is below 128 for ASCII."""
    source, target, width, size, seen = pointer(units), pointer(text.data), units.shape[1], 0, 0
    for row in range(len(units)):
        length = width
        while length and source[row * width + length - 1] == 0:
            length -= 1
        for offset in range(length):
            target[size + offset] = source[row * width + offset]
            seen |= signed(source[row * width + offset])
        size += length
        text.offsets[row + 1] = size
    return seen


@kernel
def _measure(offsets: np.ndarray, indices: np.ndarray, base: int, taken: np.ndarray) -> None:
    bounds, size = pointer(offsets), 0
    for i in range(len(indices)):
        prefetch(bounds, indices[min(i + AHEAD, len(indices) - 1)] - base)
        row = indices[i] - base
        size += bounds[row + 1] - bounds[row] if row >= 0 else 0
        taken[i + 1] = size


@kernel
def _gather(text: Spans, indices: np.ndarray, base: int, taken: Spans) -> None:
    bounds, source, last = pointer(text.offsets), pointer(text.data), len(indices) - 1
    for i in range(len(indices)):
        prefetch(bounds, indices[min(i + 2 * AHEAD, last)] - base)
        prefetch(source, bounds[max(indices[min(i + AHEAD, last)] - base, 0)])
        at = taken.offsets[i]
        copy_bytes(source, bounds[max(indices[i] - base, 0)], pointer(taken.data), at, taken.offsets[i + 1] - at)
