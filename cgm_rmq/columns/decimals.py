"""Arrow's decimals as numbers: each becomes the float that is nearest to it, as it would from its digits."""

from typing import Any

import numpy as np

from ..local.text import Text
from ..notes import Doubt, note
from .arrow import nulls, to_numpy, to_text
from .column import Column
from .ids import MOST_DIGITS
from .on_demand import pa, pc

FLOAT_DIGITS = 15  # no two decimals of at most this many digits have the same nearest float
_EXACT_POWERS = range(23)  # the exponents n for which 10**n is exact in float64


def are_integers(kind: Any) -> bool:
    return kind.scale == 0 and kind.precision <= MOST_DIGITS


def as_numbers(array: Any) -> Column:
    """Arrow decimals as int64 if their type fits, else as the nearest floats. Arrow's own cast may be 1 ulp off."""
    if are_integers(array.type):
        return Column(to_numpy(array.cast(pa.int64())), nulls(array))
    if (unscaled := _short_unscaled(array)) is not None and array.type.scale in _EXACT_POWERS:
        return Column(np.where(nulls(array), np.nan, unscaled / float(10**array.type.scale)))
    return Column(to_numpy(array.cast(pa.string()).cast(pa.float64()), np.nan))


def may_merge(kind: Any) -> bool:
    return kind.precision > FLOAT_DIGITS and not are_integers(kind)


def long_digits(array: Any) -> Text:
    """The significant digits of each decimal that has more than a float can tell apart, and "" for the others."""
    return long_digits_in(array.cast(pa.string())) if _short_unscaled(array) is None else Text.blank(len(array))


def long_digits_in(written: Any) -> Text:
    digits = pc.utf8_trim(pc.replace_substring_regex(written, r"E.*|\D", ""), "0")
    return to_text(pc.replace_substring_regex(digits, rf"^\d{{0,{FLOAT_DIGITS}}}$", ""))


def doubt_long_ones(decimals: Any, digits: Text, name: str) -> None:
    """Warn if any decimal is too long for a float. Two that merge may be on different ranks, with no round to check."""
    if (lengths := digits.lengths).any():
        example = decimals[int(lengths.argmax())]
        note(Doubt(f"{name} holds decimals such as {example}, which floats may merge", "pass floats to confirm that"))


def _short_unscaled(array: Any) -> np.ndarray | None:
    """The unscaled integer of each decimal, or None if any has more than FLOAT_DIGITS digits."""
    if len(array) == 0:
        return np.empty(0, np.int64)
    width = array.type.byte_width
    word = np.dtype(np.int32 if width == 4 else np.int64)
    stored = np.frombuffer(array.buffers()[1], word, (array.offset + len(array)) * width // word.itemsize)
    words = stored.reshape(-1, width // word.itemsize)[array.offset :]
    lowest, higher = words[:, 0].astype(np.int64), words[:, 1:]
    is_short = (lowest > -(10**FLOAT_DIGITS)) & (lowest < 10**FLOAT_DIGITS)
    is_short &= (higher == (lowest >> 63)[:, None]).all(axis=1)  # the higher words only extend the sign
    return lowest if (is_short | nulls(array)).all() else None
