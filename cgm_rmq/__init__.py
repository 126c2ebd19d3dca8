"""Exact range-minimum queries on NumPy arrays, in one process or across MPI ranks."""

from .arrays.range_min import RangeMax, RangeMin
from .arrays.search import searchsorted
from .errors import InputError, RoundBudgetError
from .machine.meter import measure
from .machine.partition import block_range

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "RangeMax",
    "RangeMin",
    "RoundBudgetError",
    "block_range",
    "measure",
    "searchsorted",
]
