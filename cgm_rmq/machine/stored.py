"""Pickles of distributed objects. Each holds one rank's part as plain data, and loading it needs no round."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from ..errors import InputError
from .machine import Machine

VERSION = 5  # a KeyedSeries has names of columns from version 2 on, exact decimals from 3, segments from 4, text from 5
MARK = "cgm_rmq pickle version"

State = dict[str, Any]


class Stored(ABC):
    """Base class for picklable distributed objects. A state names no class of this package, so modules can be moved."""

    _machine: Machine
    _internals: ClassVar[tuple[str, ...]]  # the attributes that `_restore` sets, in any version; others are the user's
    _upgrade: ClassVar[Callable[[Any, State], State]]  # from version 0, which was the object's own `__dict__`

    @abstractmethod
    def _stored(self) -> State: ...

    @abstractmethod
    def _restore(self, machine: Machine, state: State) -> None: ...

    def __getstate__(self) -> State:
        return self._wrapped(self._machine, self._stored(), vars(self))

    def _wrapped(self, machine: Any, contents: State, attributes: State) -> State:
        others = {name: value for name, value in attributes.items() if name not in (*self._internals, "_machine")}
        ranks = {"comm": machine.comm, "rank": machine.rank, "size": machine.size}
        return {MARK: VERSION, **ranks, "contents": contents, "attributes": others}

    def __setstate__(self, state: State) -> None:
        name = type(self).__name__
        if MARK not in state:
            state = self._upgrade(state)
        if state[MARK] > VERSION:
            raise InputError(f"this {name} was stored in version {state[MARK]} by a later release: upgrade cgm_rmq")
        machine = Machine(state["comm"])
        if (machine.rank, machine.size) != (state["rank"], state["size"]):
            raise InputError(
                f"this {name} was stored by rank {state['rank']} of {state['size']}, and holds only that rank's part; "
                f"it cannot be loaded on rank {machine.rank} of {machine.size}"
            )
        self._restore(machine, state["contents"])
        vars(self).update(state["attributes"])
