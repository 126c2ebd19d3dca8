"""Exact range-minimum queries on NumPy arrays, in one process or across MPI ranks."""

from .arrays.merge import merge_sorted
from .arrays.nearest import cartesian_tree, nearest_larger, nearest_smaller
from .arrays.parentheses import match_parentheses
from .arrays.scans import nearest_zero, prefix_min, suffix_min
from .arrays.search import searchsorted
from .errors import InputError, RoundBudgetError
from .machine.meter import measure
from .machine.partition import block_range
from .rmq.range_min import RangeMax, RangeMin
from .trees.contraction import evaluate_expression
from .trees.ranking import rank_list
from .trees.tree import Tree

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "RangeMax",
    "RangeMin",
    "RoundBudgetError",
    "Tree",
    "block_range",
    "cartesian_tree",
    "evaluate_expression",
    "match_parentheses",
    "measure",
    "merge_sorted",
    "nearest_larger",
    "nearest_smaller",
    "nearest_zero",
    "prefix_min",
    "rank_list",
    "searchsorted",
    "suffix_min",
]
