"""Raw binary: values with no header, whose dtype the caller states."""

import numpy as np

from ...errors import InputError
from ...notes import option
from .arrays import BytesReader
from .base import Format, Input


def open_raw(source: Input) -> BytesReader:
    """Open a raw binary file. Rows of several columns default to int64; a single column needs a stated dtype."""
    name, stated, width = source.name, source.reading.dtype, source.reading.min_columns
    if stated is None and width == 1:
        example = option("dtype", "int32")
        raise InputError(f"{name} is raw binary: say what it holds with {option('dtype')}, for example {example}")
    dtype = np.dtype(np.int64) if stated is None else stated
    rows, rest = divmod(source.size, dtype.itemsize * width)
    if rest:
        raise InputError(f"{name} has {source.size} bytes, which is no whole number of rows of {width} x {dtype}")
    return BytesReader(source, dtype, (rows, width), by_column=False)


RAW = Format("raw", (".bin", ".raw"), recognises=lambda source: False, open=open_raw, maps=True)
