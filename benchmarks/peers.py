"""Other programs on the standard workload, in turns with ours.

    python -m benchmarks.peers --sdsl --higra --peer NAME=COMMAND ...
    mpirun -n 2 python -m benchmarks.peers --peer "NAME=mpirun -n 2 COMMAND"
    python -m benchmarks.peers --write FOLDER

A peer is run as COMMAND VALUES QUERIES ANSWERS. VALUES is raw int32, and QUERIES raw int64 pairs (start, stop),
half-open. It writes a position for each query as raw int64, and prints its build and query seconds.
On one rank the queries are compared; on several, build and queries together.
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from cgm_rmq import RangeMin, workload

from .harness import COMM, RANK, SIZE, mine, on_rank_0, race, ranges, report, run_peer, together, values
from .standard import Q


def write(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for data in workload.DATA:
        values(data).tofile(folder / f"{data}.int32")
    for shape in workload.RANGES:
        np.column_stack(ranges(shape)).tofile(folder / f"{shape}.int64")


def cell(folder: Path, data: str, shape: str, peers: dict[str, str], turns: int) -> dict[str, object]:
    array, (starts, stops) = values(data), ranges(shape)
    index = RangeMin(array)
    expected = index.query(starts, stops)

    def peer_turn(command: str) -> tuple[float, str]:
        build, query, remark = run_peer(
            command, folder / f"{data}.int32", folder / f"{shape}.int64", folder / "answers"
        )
        positions = np.fromfile(folder / "answers", np.int64)  # a peer may break ties in another way
        assert ((starts <= positions) & (positions < stops) & (array[positions] == expected.values)).all(), command
        return query + build * (SIZE > 1), remark

    def ours() -> object:
        return (RangeMin(mine(array), COMM) if COMM else index).query(mine(starts), mine(stops))

    own, theirs = [], []
    for _ in range(turns):
        own.append(race(3, ours=together(ours))["ours"])
        theirs.append({name: on_rank_0(partial(peer_turn, command)) for name, command in peers.items()})
    if RANK:
        return {}
    times = {"cgm_rmq": median(own)} | {name: median(turn[name][0] for turn in theirs) for name in peers}
    best = min(peers, key=times.__getitem__)
    row = {"data, ranges": f"{data}, {shape}", **{name: seconds / Q * 1e9 for name, seconds in times.items()}}
    return row | {"best peer": theirs[-1][best][1] or best, "speed-up": times[best] / times["cgm_rmq"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=COMMAND")
    parser.add_argument("--sdsl", action="store_true", help="needs g++ and Debian's libsdsl-dev")
    parser.add_argument("--higra", action="store_true", help="needs the extra [peers]")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the raw files")
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    if options.write:
        return write(options.write)
    peers = dict(peer.split("=", 1) for peer in options.peer)
    with tempfile.TemporaryDirectory() as scratch:
        if options.sdsl:
            source, peers["sdsl"] = Path(__file__).with_name("peer_sdsl.cpp"), f"{scratch}/sdsl"
            subprocess.run(
                ["g++", "-O3", "-march=native", "-DNDEBUG", source, "-lsdsl", "-o", peers["sdsl"]], check=True
            )
        if options.higra:
            peers["higra"] = f"{sys.executable} -m benchmarks.peer_higra"
        if not peers:
            parser.error("name at least one peer")
        on_rank_0(partial(write, Path(scratch)))
        rows = [
            cell(Path(scratch), data, shape, peers, options.turns)
            for data in workload.DATA
            for shape in workload.RANGES
        ]
    report(f"peers_{SIZE}", f"ns a query, {SIZE} rank(s){', build included' * (SIZE > 1)}", rows, means=("speed-up",))


if __name__ == "__main__":
    main()
