"""The two kinds of arithmetic that an expression can be evaluated in."""

from typing import Any

import numpy as np

from ..columns.exact import neighbours
from ..errors import InputError
from ..local import modular
from ..local.rows import records


class Floats:
    """Arithmetic on float64 with a 64-bit exponent, since a label's product of many factors may be far out of range."""

    dtype = np.dtype([("fraction", np.float64), ("exponent", np.int64)])
    requirement = "is not a finite float; a modulus keeps integers exact"

    def convert(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values converted to this ring, and a mask of those that it cannot hold."""
        floats, sides, _ = neighbours(np.dtype(np.float64), values, "values")
        return self._normal(floats, 0), (sides != 0) | ~np.isfinite(floats)

    def add(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        exponent = np.maximum(x["exponent"], y["exponent"])
        return self._normal(self._scaled(x, exponent) + self._scaled(y, exponent), exponent)

    def multiply(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._normal(x["fraction"] * y["fraction"], x["exponent"] + y["exponent"])

    def number(self, x: np.ndarray) -> float:
        if not np.isfinite(value := self._scaled(x, 0).item()):
            raise InputError("the value of the expression overflows float64; a modulus keeps integers exact")
        return value

    def _normal(self, floats: np.ndarray, exponents: Any) -> np.ndarray:
        fractions, more = np.frexp(floats)
        return records(fraction=fractions, exponent=np.where(floats == 0, -(2**60), more.astype(np.int64) + exponents))

    def _scaled(self, x: np.ndarray, exponents: Any) -> np.ndarray:
        with np.errstate(over="ignore", under="ignore"):
            return np.ldexp(x["fraction"], np.clip(x["exponent"] - exponents, -2000, 2000).astype(np.int32))


class Residues:
    dtype = np.dtype(np.uint64)
    requirement = "is not an integer, as a modulus needs"

    def __init__(self, modulus: int) -> None:
        self.modulus = modulus

    def convert(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        whole, sides, missing = neighbours(np.dtype("u8" if values.dtype.kind == "u" else "i8"), values, "values")
        return (whole % self.modulus).astype(np.uint64), (sides != 0) | missing

    def add(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (x + y) % self.modulus

    def multiply(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        products = np.empty(len(x), np.uint64)
        modular.multiply(x, y, self.modulus, products)
        return products

    def number(self, x: np.ndarray) -> int:
        return x.item()


Ring = Floats | Residues
