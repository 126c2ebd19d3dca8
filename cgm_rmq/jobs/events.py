"""The options `at`, `before` and `after`: each row of QUERIES is an event, with one or several windows around it."""

from ..errors import InputError
from ..notes import Doubt, all_options, note, option
from ..windows.around import Around, as_spans
from ..windows.window import Unit
from .options import RangesOptions
from .plan import ValuesPlan


def around_events(options: RangesOptions) -> Around | None:
    """The windows of each event, or None if QUERIES has ranges."""
    before, after = ({} if given is None else as_spans(given) for given in (options.before, options.after))
    if not options.at:
        if before or after:
            raise InputError(
                f"{option('before' if before else 'after')} needs {option('at')}, the column of the events"
            )
        return None
    for name in (name for name in ("start", "stop", "length", "open_ended") if getattr(options, name)):
        raise InputError(f"{option('at')} makes the ranges, so it takes no {option(name)}")
    around, holds_event = Around.of(before, after), options.inclusive or options.closed == "both"
    if not (any(map(around.has, Unit)) or holds_event or getattr(options, "prevailing", False)):
        evidence = f"without {all_options('before', 'after')}, each window is empty"
        note(Doubt(evidence, "see {}", ("inclusive",), kind="short-window"))
    return around


def refuse_misfit_spans(around: Around, values: ValuesPlan) -> None:
    if around.has(Unit.TIME) and not values.keys:
        raise InputError(f"a span of time needs {option('key')}; without it, ranges are of positions")
    if not values.keys and any(span.size.denominator != 1 for span in around.befores + around.afters):
        raise InputError(f"without {option('key')}, a span is a whole number of rows")
    if around.has(Unit.ROWS) and values.has_runs:
        raise InputError("among runs, a span is one of keys, and not of rows")
