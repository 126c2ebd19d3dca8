"""Rows of results as the bytes of CSV, TSV or Parquet."""

from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .arrow import to_numpy


def _arrow(values: np.ndarray, style: str) -> Any:
    values = np.ascontiguousarray(values)
    if values.dtype.kind == "S":
        return pa.array(values).cast(pa.string())
    if values.dtype.kind not in "mM":
        return pa.array(values)
    unit, step = np.datetime_data(values.dtype)
    if style == "clock":
        return pa.array(values.astype("m8[ns]").view(np.int64), pa.time64("ns"), mask=np.isnat(values))
    if style == "integer" or unit in ("generic", "ps", "fs", "as") or (values.dtype.kind == "m" and unit in "YM"):
        return pa.array(values.view(np.int64), mask=np.isnat(values))
    if step != 1 or unit not in ("s", "ms", "us", "ns"):  # Arrow has no other units, but it has dates
        days = values.dtype.kind == "M" and unit in "YMWD"
        values = values.astype(f"{values.dtype.kind}8[{'D' if days else unit if unit.endswith('s') else 's'}]")
    return pa.array(values)


def _text(values: np.ndarray, style: str, delimiter: str) -> Any:
    if values.dtype.kind == "S":
        # A spreadsheet would run text that starts like a formula.
        text = pc.replace_substring_regex(_arrow(values, style), r"^([=+\-@\t\r])", r"'\1")
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        return pc.if_else(pc.match_substring_regex(text, f'[{delimiter};"\r\n]|^#'), quoted, text)
    if values.dtype == np.float16:
        values = values.astype(np.float32)
    if values.dtype.kind == "m" and not style:
        return _arrow(values, "integer").cast(pa.string()).fill_null("NaT")
    text = _arrow(values, style).cast(pa.string())
    if style == "utc":
        text = pc.binary_join_element_wise(text, "", "Z")
    if style == "clock":
        text = pc.replace_substring_regex(text, r"\.?(000)*$", "")
    return text.fill_null("nan" if style == "integer" else "NaT") if text.null_count else text


class TextEncoder:
    """Floats get the fewest digits that read back as the same float."""

    def __init__(self, file: IO[bytes], styles: dict[str, str], delimiter: str) -> None:
        self.file, self.styles, self.delimiter = file, styles, delimiter
        file.write((delimiter.join(styles) + "\n").encode())

    def write(self, records: np.ndarray) -> None:
        for at in range(0, len(records), 1 << 16):
            rows = records[at : at + (1 << 16)]
            cells = [_text(rows[name], style, self.delimiter) for name, style in self.styles.items()]
            if len(cells) == 1:  # readers skip a blank line
                cells = [pc.if_else(pc.equal(cells[0], ""), '""', cells[0])]
            lines = pc.binary_join_element_wise(pc.binary_join_element_wise(*cells, self.delimiter), "", "\n")
            self.file.write(lines.buffers()[2][: int(to_numpy(pc.binary_length(lines)).sum())])

    def close(self) -> None:
        self.file.flush()


class ParquetEncoder:
    def __init__(self, file: IO[bytes], record: np.dtype, styles: dict[str, str]) -> None:
        import pyarrow.parquet

        self.styles = styles
        self.writer = pyarrow.parquet.ParquetWriter(file, self._table(np.empty(0, record)).schema)

    def _table(self, records: np.ndarray) -> Any:
        return pa.table({name: _arrow(records[name], style) for name, style in self.styles.items()})

    def write(self, records: np.ndarray) -> None:
        self.writer.write_table(self._table(records))

    def close(self) -> None:
        self.writer.close()
