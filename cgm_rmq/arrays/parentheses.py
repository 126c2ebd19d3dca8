"""Matching parentheses: nearest smaller values on the depth of nesting. Six rounds."""

from typing import Any

import numpy as np

from ..columns.column import Column
from ..columns.inputs import Array, Positions, as_column, refuse
from ..errors import InputError
from ..local.order import HIGHEST
from ..machine.communicator import Comm
from ..machine.machine import Machine
from .neighbours import ROUNDS, Rule, left_and_right, meet_neighbours

_TOTALS = np.dtype([("length", np.int64), ("rise", np.int64)])


def match_parentheses(text: Array, comm: Comm | None = None) -> Positions:
    """The mate of each parenthesis.

    Parameters
    ----------
    text : bytes, or an array of uint8
        This rank's block of the characters.
    comm : mpi4py communicator, optional
        With one, the call is collective.

    Returns
    -------
    ndarray of int64
        Global positions, and -1 at other characters.

    Raises
    ------
    InputError
        If the text is not balanced. It names the first parenthesis without a mate.

    Notes
    -----
    Rounds: 6.

    Examples
    --------
    >>> cgm_rmq.match_parentheses(b"(a())")
    array([ 4, -1,  3,  2,  0])
    """
    machine = Machine(comm)
    with machine.operation("match_parentheses", rounds=2 + ROUNDS, opening=_TOTALS):
        # Round 1: the depth of nesting after each character.
        characters = _characters(text)
        steps = (characters == ord("(")).view(np.int8) - (characters == ord(")")).view(np.int8)
        totals = machine.allgather(np.array((len(steps), steps.sum()), _TOTALS))
        depths = steps.cumsum(dtype=np.int32 if totals["length"].sum() < 2**31 else np.int64)
        depths += totals["rise"][: machine.rank].sum()

        # Rounds 2 to 5: "(" closes where the depth first falls below its own; ")" opened after it was last as low.
        rule = Rule(largest=False, strict_left=False, strict_right=True)
        mates, right = left_and_right(meet_neighbours(machine, Column(depths), rule))
        mates += 1
        np.copyto(mates, right, where=steps > 0)
        mates[steps == 0] = -1

        # Round 6: the first parenthesis without a mate.
        lonely, start = (steps != 0) & ((mates < 0) | (depths < 0)), totals["length"][: machine.rank].sum()
        first = [start + lonely.argmax(), characters[lonely.argmax()]] if lonely.any() else [HIGHEST, 0]
        position, character = min(machine.allgather(first).tolist())
        if position != HIGHEST:
            raise InputError(f"the {chr(character)!r} at position {position} has no mate")
    return mates


def _characters(text: Any) -> np.ndarray:
    if isinstance(text, str):
        raise InputError("text must be bytes or uint8, not str: encode it first")
    if isinstance(text, bytes | bytearray):
        return np.frombuffer(text, np.uint8)
    column = as_column(text, "text")
    refuse(column.is_missing(), "text[{}] is missing".format)
    characters = column.array
    if characters.dtype != np.uint8 and len(characters):
        raise InputError(f"text must be bytes or uint8, not {characters.dtype}")
    return characters
