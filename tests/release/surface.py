"""What a release offers, as plain data. Run on a release's code, this file writes the record that the tests hold.

PYTHONPATH=RELEASE python tests/release/surface.py              # signatures and flags
PYTHONPATH=RELEASE mpirun -n P python tests/release/surface.py  # rounds; at 1 and 3 ranks also pickles
"""

import argparse
import inspect
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np

import cgm_rmq
from cgm_rmq.cli.main import _parser

RECORD = Path(__file__).with_name("c7852a8.json")
ENGINES = "blocked", "gabow", "ps-tree", "star-tree", "star-tree:2"

_rng = np.random.default_rng(0)
INTEGERS = _rng.integers(0, 40, 150).astype(np.int32)
FLOATS = np.where(_rng.random(150) < 0.1, np.nan, _rng.normal(size=150))
PARENTS = np.array([-1, 0, 0, 1, 1, 2, 2, 6, -1, 8])
IDS = np.arange(10) * 1000 + 7
LENGTHS = np.arange(10) / 4


def pickles_of(ranks):
    return Path(__file__).with_name("pickles") / f"version_0_on_{ranks or 'no'}_ranks.zip"


def signatures():
    """For each public callable its parameters, as [name, kind, default]."""
    callables = {}
    for name in cgm_rmq.__all__:
        item = getattr(cgm_rmq, name)
        if inspect.isclass(item) and issubclass(item, Exception):
            continue
        callables[name] = item
        members = inspect.getmembers(item, callable) if inspect.isclass(item) else []
        callables |= {f"{name}.{member}": value for member, value in members if not member.startswith("_")}
    return {
        name: [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(item).parameters.values()]
        for name, item in callables.items()
        if not inspect.ismethoddescriptor(item)
    }


def flags():
    """For each command its flags and positional arguments, as [number of values, default, choices]."""
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        command: {
            name: [str(action.nargs), repr(action.default), list(action.choices or [])]
            for action in parser._actions
            for name in action.option_strings or [action.metavar]
        }
        for command, parser in commands.choices.items()
    }


def rounds(comm):
    def mine(array):
        return np.asarray(array)[slice(*cgm_rmq.block_range(len(array), comm))]

    values, text = mine(INTEGERS), mine(np.frombuffer(b"(a(b))", np.uint8))
    lows, highs = cgm_rmq.RangeMin(values, comm), cgm_rmq.RangeMax(values, comm)
    calls = {
        "RangeMin": lambda: cgm_rmq.RangeMin(values, comm),
        "RangeMax": lambda: cgm_rmq.RangeMax(values, comm),
        "query": lambda: lows.query([0], [9]),
        "query, scalars": lambda: lows.query(0, 9),
        "query, root": lambda: lows.query([0], [9], root=0),
        "query_replicated": lambda: lows.query_replicated([0], [9]),
        "first_below": lambda: lows.first_below([0], [3]),
        "first_below, scalars": lambda: lows.first_below(0, 3),
        "last_below": lambda: lows.last_below([99], [3]),
        "first_above": lambda: highs.first_above([0], [3]),
        "last_above": lambda: highs.last_above([99], [3]),
        "match_parentheses": lambda: cgm_rmq.match_parentheses(text, comm),
        "merge_sorted": lambda: cgm_rmq.merge_sorted(mine(IDS), mine(IDS), comm),
        "searchsorted": lambda: cgm_rmq.searchsorted(mine(IDS), [5000], comm=comm),
        "rank_list": lambda: cgm_rmq.rank_list(mine([1, 2, 3, -1]), comm=comm),
        "from_edges": lambda: cgm_rmq.Tree.from_edges(mine([0, 1, 1]), mine([1, 2, 3]), comm=comm),
        "evaluate_expression": lambda: cgm_rmq.evaluate_expression(
            mine([-1, 0, 0]), mine(["+", "", ""]), mine([0, 1, 2]), comm=comm
        ),
    }
    for name in "nearest_smaller", "nearest_larger", "cartesian_tree", "prefix_min", "suffix_min", "nearest_zero":
        calls[name] = lambda name=name: getattr(cgm_rmq, name)(values, comm)
    for kind, (arguments, (u, v)) in _trees(mine).items():
        tree = cgm_rmq.Tree(*arguments, comm)
        calls[f"Tree, {kind}"] = lambda arguments=arguments: cgm_rmq.Tree(*arguments, comm)
        calls[f"euler_tour, {kind}"] = tree.euler_tour
        calls[f"lca_groups, {kind}"] = lambda tree=tree, nodes=(u, v): tree.lca_groups(nodes, [0, 2])
        for name in "lca", "is_ancestor", "distance":
            calls[f"{name}, {kind}"] = lambda method=getattr(tree, name), u=u, v=v: method([u], [v])  # noqa: B008
            calls[f"{name}, {kind}, scalars"] = lambda method=getattr(tree, name), u=u, v=v: method(u, v)  # noqa: B008
    spent = {}
    for name, call in calls.items():
        with cgm_rmq.measure() as cost:
            call()
        spent[name] = cost.rounds
    return spent


def _trees(mine):
    """The arguments of each kind of tree, and two of its nodes."""
    parent_ids = np.where(PARENTS < 0, -1, IDS[PARENTS])
    return {
        "plain": ((mine(PARENTS), None, None), (3, 7)),
        "ids and lengths": ((mine(parent_ids), mine(IDS), mine(LENGTHS)), (3007, 7007)),
    }


def objects(comm):
    """One of each kind of thing that users may have stored."""

    def mine(array):
        return array[slice(*cgm_rmq.block_range(len(array), comm))]

    made = {f"min, {engine}": cgm_rmq.RangeMin(mine(INTEGERS), comm, engine=engine) for engine in ENGINES}
    made |= {f"max, {engine}": cgm_rmq.RangeMax(mine(FLOATS), comm, "omit", engine) for engine in ENGINES}
    made["min, searched"] = cgm_rmq.RangeMin(mine(FLOATS), comm, threads=2)
    made["min, searched"].first_below([0], [0])  # it then holds a second index, and exchange buffers
    made["min, searched"].query([0], [150])
    made["min, searched"].remark = "a user's own attribute"
    made["min, times"] = cgm_rmq.RangeMin(mine(INTEGERS.astype("M8[D]")), comm)
    made |= {f"tree, {kind}": cgm_rmq.Tree(*arguments, comm) for kind, (arguments, _) in _trees(mine).items()}
    made["found"] = made["min, blocked"].query([0, 5], [150, 9])
    return made


def _write(comm):
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {"rounds": {}}
    size, spent = comm.size if comm else 0, rounds(comm)
    stored = {name: pickle.dumps(item) for name, item in objects(comm).items()}
    everyone = comm.gather(stored) if comm else [stored]
    if not everyone:
        return
    for name, count in spent.items():
        record["rounds"].setdefault(name, {})[str(size or 1)] = count
    record |= {"signatures": signatures(), "flags": flags()}
    parts = (
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in items.items()) + "\n}"
        for part, items in record.items()
    )
    RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n")
    if size in (0, 1, 3):
        with zipfile.ZipFile(pickles_of(size), "w", zipfile.ZIP_LZMA) as archive:
            for rank, stored in enumerate(everyone):
                for name, data in stored.items():
                    archive.writestr(f"{rank}/{name}", data)


if __name__ == "__main__":
    from cgm_rmq.machine.launch import announced_size

    _write(__import__("mpi4py.MPI").MPI.COMM_WORLD if announced_size() else None)
