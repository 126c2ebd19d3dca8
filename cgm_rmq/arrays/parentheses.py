"""Matching parentheses: nearest smaller values on the depth of nesting. Six rounds."""

from typing import Any

import numpy as np

from ..columns.inputs import as_block
from ..errors import InputError
from ..local.order import HIGHEST
from ..machine.machine import Machine
from . import nearest


def match_parentheses(text: Any, comm: Any = None) -> np.ndarray:
    """The position of each parenthesis' mate, and -1 at other characters. `text` is bytes or an array of uint8."""
    machine = Machine(comm)
    with machine.operation("match_parentheses", rounds=2 + nearest.ROUNDS, opening=(np.int64, 2)):
        characters = _characters(text)
        steps = (characters == ord("(")).view(np.int8) - (characters == ord(")")).view(np.int8)
        lengths, totals = machine.allgather([len(steps), steps.sum()]).T
        depths = steps.cumsum(dtype=np.int32 if lengths.sum() < 2**31 else np.int64)  # after each character
        depths += totals[: machine.rank].sum()

        # "(" ends where the depth first falls below its own. ")" began just after the depth last was as low as its own.
        mates, right = nearest.Neighbours(machine, depths, False, strict_left=False, strict_right=True).find()
        mates += 1
        np.copyto(mates, right, where=steps > 0)
        mates[steps == 0] = -1

        lonely = (steps != 0) & ((mates < 0) | (depths < 0))
        first = [lengths[: machine.rank].sum() + lonely.argmax(), characters[lonely.argmax()]] if lonely.any() else None
        position, character = min(machine.allgather(first or [HIGHEST, 0]).tolist())
        if character:
            raise InputError(f"the {chr(character)!r} at position {position} has no mate")
    return mates


def _characters(text: Any) -> np.ndarray:
    if isinstance(text, str):
        raise InputError("text must be bytes or uint8, not str: encode it first")
    if isinstance(text, bytes | bytearray):
        return np.frombuffer(text, np.uint8)
    characters = as_block(text, "text")
    if characters.dtype != np.uint8 and len(characters):
        raise InputError(f"text must be bytes or uint8, not {characters.dtype}")
    return characters
