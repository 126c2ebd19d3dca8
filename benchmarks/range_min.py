"""The standard workload against NumPy, and against itself on 2 ranks and 2 threads: mpirun -n 2 python -m ..."""

from functools import partial

import numpy as np

from cgm_rmq import RangeMin, measure, workload

from .harness import COMM, SIZE, alone, mine, race, ranges, report, together, values
from .standard import N, Q


def build(dtype: str) -> dict[str, object]:
    array = values("random", dtype)
    time = race(
        repeats=15,
        numpy=alone(array.min),
        one=alone(partial(RangeMin, array)),
        threads=alone(partial(RangeMin, array, threads=2)),
        ranks=together(partial(RangeMin, mine(array), COMM)),
        numpy_ranks=together(mine(array).min),
    )
    return {
        "dtype": dtype,
        "ns an element": time["one"] / N * 1e9,
        "x values.min()": time["one"] / time["numpy"],
        "bits an element": RangeMin(array).nbytes * 8 / N,
        "speed-up, 2 threads": time["one"] / time["threads"],
        f"speed-up, {SIZE} ranks": time["one"] / time["ranks"],
        "that of values.min()": time["numpy"] / time["numpy_ranks"],
    }


def queries(data: str) -> list[dict[str, object]]:
    array, rows = values(data), []
    one, threads, ranks = RangeMin(array), RangeMin(array, threads=2), RangeMin(mine(array), COMM)
    for shape in workload.RANGES:
        starts, stops = ranges(shape)
        with measure() as cost:
            positions = ranks.query(mine(starts), mine(stops)).positions
        np.testing.assert_array_equal(positions, mine(one.query(starts, stops).positions))
        time = race(
            numpy=alone(partial(array.take, starts)),
            one=alone(partial(one.query, starts, stops)),
            threads=alone(partial(threads.query, starts, stops)),
            ranks=together(partial(ranks.query, mine(starts), mine(stops))),
            numpy_ranks=together(partial(array.take, mine(starts))),
        )
        rows.append(
            {
                "data, ranges": f"{data}, {shape}",
                "ns a query": time["one"] / Q * 1e9,
                "x values.take()": time["one"] / time["numpy"],
                "speed-up, 2 threads": time["one"] / time["threads"],
                f"speed-up, {SIZE} ranks": time["one"] / time["ranks"],
                "that of values.take()": time["numpy"] / time["numpy_ranks"],
                "bytes a query": (COMM.allreduce(cost.bytes_sent) if COMM else 0) / Q,
            }
        )
    return rows


if __name__ == "__main__":
    report("build", "Build, random data", [build("int32"), build("float64")])
    report("queries", "Queries", [row for data in workload.DATA for row in queries(data)])
