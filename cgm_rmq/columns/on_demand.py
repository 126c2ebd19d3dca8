"""Lazy imports of pyarrow's modules. Importing them takes a tenth of a second, and NumPy input never needs them."""

from typing import Any

from ..jit.deferring import OnDemand

pa: Any = OnDemand("pyarrow")
pc: Any = OnDemand("pyarrow.compute")
pq: Any = OnDemand("pyarrow.parquet")
csv: Any = OnDemand("pyarrow.csv")
