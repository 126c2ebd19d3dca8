"""The bounds of ranges as a table gives them, made fit for the engine. Any rank may raise."""

import numpy as np

from ..columns.column import Column
from ..columns.domain import Domain
from ..columns.exact import comparable
from ..columns.places import Place, refuse_column, refuse_rows
from ..columns.zones import beside_keys
from ..notes import Doubt, note, option

FAR_BEYOND = 2.0**61  # any position, and yet safe to convert and to add to


def as_positions(column: Column, place: Place) -> Column:
    given = column.array
    if given.dtype.kind not in "iuf":
        refuse_column(place, column, f"is not a position; {option('key')} takes dates and times")
    elif given.dtype.kind == "f":
        refuse_rows(
            place, given != np.floor(given), f"is not a whole number; {option('key')} takes other bounds", column
        )
    if given.dtype.kind == "f" or given.dtype == np.uint64:
        given = np.clip(given.astype(np.float64), -FAR_BEYOND, FAR_BEYOND)
    return Column(given.astype(np.int64, copy=False))


def stops_after(starts: Column, lengths: Column, place: Place) -> Column:
    is_timed = starts.dtype.kind in "mM"
    if lengths.dtype.kind not in ("m" if is_timed else "iuf"):
        refuse_column(place, lengths, "is no length of time, such as 01:30:00" if is_timed else "is no number")
        return starts
    if is_timed or "f" in (starts.dtype.kind, lengths.dtype.kind):
        return Column(starts.array + lengths.array, None, starts.meaning)
    dtype = np.uint64 if starts.dtype == np.uint64 else np.int64
    return Column(np.add(starts.array, lengths.array, dtype=dtype, casting="unsafe"))


def among_keys(bounds: Column, keys: Domain, place: Place) -> Column:
    """A table's times are UTC if they have no zone. That is a doubt where only one side has one."""
    if not comparable(keys.dtype, bounds.dtype):
        advice = f"; see {option('epoch')}" if bounds.dtype.kind == "M" and keys.dtype.kind in "iuf" else ""
        refuse_column(place, bounds, f"is not of the key's type, {keys.dtype}{advice}")
    if len(bounds) and bool(keys.meaning.zone) != bool(bounds.meaning.zone):
        zoned, unzoned = ("keys", "bounds") if keys.meaning.zone else ("bounds", "keys")
        zone = keys.meaning.zone or bounds.meaning.zone
        evidence = f"the {zoned} are in the zone {zone}, but the {unzoned} have none and count as UTC"
        note(Doubt(evidence, "{} gives them one", ("timezone",)))
    return beside_keys(bounds, keys.meaning.zone, "utc", place)
