"""Build and query time as the array grows, in one process."""

from functools import partial

from cgm_rmq import RangeMin, workload

from .harness import alone, race, ranges, report, values
from .standard import Q


def measure(power: int) -> dict[str, object]:
    n = 2**power
    array = values("random", n=n)
    index = RangeMin(array)
    queries = {shape: alone(partial(index.query, *ranges(shape, n))) for shape in workload.RANGES}
    time = race(repeats=5, numpy=alone(array.min), build=alone(partial(RangeMin, array)), **queries)
    return {
        "n": f"2^{power}",
        "build, ns an element": time["build"] / n * 1e9,
        "x values.min()": time["build"] / time["numpy"],
        **{f"{shape}, ns": time[shape] / Q * 1e9 for shape in queries},
    }


if __name__ == "__main__":
    report("sizes", "Random int32 values, one core", [measure(power) for power in range(20, 31, 2)])
