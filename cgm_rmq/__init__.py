"""Exact range-minimum queries on NumPy arrays, in one process or across MPI ranks."""

# ruff: noqa: E402

from . import starting as _starting

_starting.prepare()

from . import version_0 as _version_0
from .arrays.merge import merge_sorted
from .arrays.parentheses import match_parentheses
from .arrays.scans import nearest_zero, prefix_min, suffix_min
from .arrays.search import searchsorted
from .arrays.take import take
from .errors import InputError, RoundBudgetError
from .files.read_table import read_table
from .files.trees.read_tree import read_tree
from .files.write_table import write_table
from .jobs.api import crossing, query, rolling
from .jobs.job import Job
from .machine.meter import Cost, measure
from .machine.partition import block_range
from .rmq.found import Found
from .rmq.range_min import RangeMax, RangeMin
from .series.keyed import KeyedFound, KeyedSeries
from .series.neighbours import cartesian_tree, nearest_larger, nearest_smaller
from .trees.contraction import evaluate_expression
from .trees.ranking import rank_list
from .trees.tree import Tree
from .windows.rolling import rolling_max, rolling_min

__version__ = "0.1.0"

__all__ = [
    "Cost",
    "Found",
    "InputError",
    "Job",
    "KeyedFound",
    "KeyedSeries",
    "RangeMax",
    "RangeMin",
    "RoundBudgetError",
    "Tree",
    "block_range",
    "cartesian_tree",
    "crossing",
    "evaluate_expression",
    "match_parentheses",
    "measure",
    "merge_sorted",
    "nearest_larger",
    "nearest_smaller",
    "nearest_zero",
    "prefix_min",
    "query",
    "rank_list",
    "read_table",
    "read_tree",
    "rolling",
    "rolling_max",
    "rolling_min",
    "searchsorted",
    "suffix_min",
    "take",
    "write_table",
]

for _name in __all__:  # pickles and help() then name this package alone
    globals()[_name].__module__ = __name__
_version_0.install()
