"""The doubts about rolling windows, which show in the keys or once the rows are sorted."""

from ...columns import times
from ...notes import note
from ...series.series import Series
from ...windows.bounds import ByCount, ByKey, doubt_a_short_window
from ...windows.window import Unit, Window
from ..values import Values
from .repeats import find_repeats
from .tie_order import has_reversed_ties, tie_doubt


def doubt_keys(loaded: Values, window: Window) -> None:
    """Note a doubt if a plain number is the window of keys that could be dates. At most one round."""
    keys, plan = loaded.sort_by.keys, loaded.plan
    if keys is not None and loaded.partition.n > 1 and window.unit is Unit.PLAIN and not plan.source.schema.genome:
        times.doubt_digits(loaded.machine, keys, "the window")


def doubt_windows(loaded: Values, window: Window, minds_rows: bool, series: Series, windows: ByCount | ByKey) -> None:
    """Note the doubts that the sorted rows raise. Collective.

    A repeat, or the order of ties, changes a window that counts rows. It changes any other only if that `minds_rows`,
    as all aggregates but the extremes do.
    """
    if not loaded.plan.keys or loaded.partition.n <= 1:
        return
    if isinstance(windows, ByKey):
        doubt_a_short_window(series.machine, window, windows)
    minds_rows |= isinstance(windows, ByCount)
    if minds_rows and has_reversed_ties(series, loaded.plan, loaded.metadata):
        note(tie_doubt(f"{loaded.plan.source.name}: a window of rows"))
    if (minds_rows or window.min_periods > 1) and (repeats := find_repeats(series, loaded.plan, loaded.metadata)):
        note(repeats.doubt)
