"""Lazy imports of pyarrow's modules. Importing them takes a tenth of a second, and NumPy input never needs them."""

import importlib
from typing import Any


class _OnDemand:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        found = vars(self)[name] = getattr(importlib.import_module(self._module), name)
        return found


pa: Any = _OnDemand("pyarrow")
pc: Any = _OnDemand("pyarrow.compute")
pq: Any = _OnDemand("pyarrow.parquet")
csv: Any = _OnDemand("pyarrow.csv")
