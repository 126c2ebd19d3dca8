"""Products modulo a number below 2^63."""

import numpy as np

from ..jit.decorators import kernel, unsigned


@kernel
def multiply(x: np.ndarray, y: np.ndarray, modulus: int, products: np.ndarray) -> None:
    """Set `products` to x * y % modulus, all uint64. Above 2^32 a product could overflow, so it doubles and adds."""
    m, one = unsigned(modulus), unsigned(1)
    for i in range(len(x)):
        if modulus <= 1 << 32:
            products[i] = x[i] * y[i] % m
            continue
        total, addend, factor = unsigned(0), max(x[i], y[i]), min(x[i], y[i])
        while factor:
            total += addend * (factor & one)
            total = min(total, total - m)  # whichever has not wrapped around
            addend, factor = min(addend + addend, addend + addend - m), factor >> one
        products[i] = total
