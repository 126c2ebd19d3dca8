"""What a release offers, as plain data. Run on a release's code, this file writes the record that the tests hold.

PYTHONPATH=CHECKOUT python tests/release/surface.py COMMIT              # signatures, flags, results and pickles
PYTHONPATH=CHECKOUT mpirun -n P python tests/release/surface.py COMMIT  # rounds; at 1 and 3 ranks also pickles

Calls that a later release brought stand behind a test for one of its names.
"""

import argparse
import inspect
import json
import pickle
import sys
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import results

import cgm_rmq
from cgm_rmq.cli.main import _parser

PICKLE_VERSIONS = {"c7852a8": 0, "a2ed6fa": 1, "4f74eed": 2}  # of each release
COST_ONLY = "--batch-size", "--threads", "--engine", "threads", "engine"  # their defaults are no part of the promise
ENGINES = "blocked", "gabow", "ps-tree", "star-tree", "star-tree:2"

_rng = np.random.default_rng(0)
INTEGERS = _rng.integers(0, 40, 150).astype(np.int32)
FLOATS = np.where(_rng.random(150) < 0.1, np.nan, _rng.normal(size=150))
PARENTS = np.array([-1, 0, 0, 1, 1, 2, 2, 6, -1, 8])
IDS = np.arange(10) * 1000 + 7
LENGTHS = np.arange(10) / 4
NAMES = np.array([f"n{number}" for number in IDS])
KEYS = 3 * _rng.permutation(150)
GROUPS = NAMES[_rng.integers(0, 3, 150)]
GAPPED = [None if value < 4 else 2**60 + value for value in INTEGERS.tolist()]


def record_of(release):
    return Path(__file__).with_name(f"{release}.json")


def pickles_of(version, ranks):
    return Path(__file__).with_name("pickles") / f"version_{version}_on_{ranks or 'no'}_ranks.zip"


def _default(name, value):
    return "any" if name in COST_ONLY else repr(value)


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
        name: [[p.name, p.kind.name, _default(p.name, p.default)] for p in inspect.signature(item).parameters.values()]
        for name, item in callables.items()
        if not inspect.ismethoddescriptor(item)
    }


def flags():
    """For each command its flags and positional arguments, as [number of values, default, choices]."""
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        command: {
            name: [str(action.nargs), _default(name, action.default), list(action.choices or [])]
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
    if hasattr(cgm_rmq, "KeyedSeries"):
        calls |= _calls_of_a2ed6fa(comm, mine, lows)
    if hasattr(cgm_rmq, "take"):
        calls |= _calls_of_4f74eed(comm, mine)
    spent = {}
    for name, call in calls.items():
        with cgm_rmq.measure() as cost:
            call()
        spent[name] = cost.rounds
    return spent


def _calls_of_a2ed6fa(comm, mine, lows):
    values, keys, groups = mine(INTEGERS), mine(KEYS), mine(GROUPS)
    calls = {
        "query, balance": lambda: lows.query([0], [9], balance=True),
        "first_below, stops": lambda: lows.first_below([0], [3], stops=[9]),
        "Tree, names": lambda: cgm_rmq.Tree(mine(np.where(PARENTS < 0, "", NAMES[PARENTS])), mine(NAMES), comm=comm),
        "from_edges, names": lambda: cgm_rmq.Tree.from_edges(mine(["a", "b"]), mine(["b", "c"]), "a", comm=comm),
    }
    layouts = {
        "in order": {"keys": mine(np.sort(KEYS))},
        "keys": {"keys": keys},
        "groups": {"groups": groups},
        "keys and groups": {"keys": keys, "groups": groups},
        "runs in groups": {"keys": keys, "ends": keys + 2, "groups": groups},
    }
    for kind, layout in layouts.items():
        build = partial(cgm_rmq.KeyedSeries, values, comm=comm, **layout)
        series, group = build(), GROUPS[0] if "groups" in layout else None
        calls[f"KeyedSeries, {kind}"] = build
        for name in "min", "max", "first_below", "first_above":
            calls[f"KeyedSeries.{name}, {kind}"] = partial(getattr(series, name), [0], [30], group)
        calls[f"KeyedSeries.first_below, stops, {kind}"] = partial(series.first_below, [0], [3], group, stops=[30])
        for center in () if "ends" in layout else (False, True):
            rolling = partial(cgm_rmq.rolling_max, values, 9, center=center, positions=True, comm=comm, **layout)
            calls[f"rolling, {kind}, center={center}"] = rolling
    calls["rolling"] = lambda: cgm_rmq.rolling_min(values, 9, comm=comm)
    return calls


def _calls_of_4f74eed(comm, mine):
    """Each method is the first to be called on its series, so it finds nothing built by an earlier one."""
    table, keys, groups = {"low": mine(INTEGERS), "high": mine(FLOATS)}, mine(KEYS), mine(GROUPS)
    calls = {"take": lambda: cgm_rmq.take(table, [3], comm)}
    layouts = {"keys": {}, "keys and groups": {"groups": groups}, "runs": {"ends": keys + 2}}
    finds = {"min": ["min:low"], "both": ["min:low", "max:high"], "many": ["max:low", "sum:low", "last:high", "count"]}
    for kind, layout in layouts.items():
        build = partial(cgm_rmq.KeyedSeries, table, keys, comm=comm, **layout)
        calls[f"KeyedSeries, two columns, {kind}"] = build
        group, special = GROUPS[0] if "groups" in layout else None, {"fill": 0} if "ends" in layout else {}
        for name, find in finds.items():
            for options in {}, special or {"prevailing": True, "open_ended": True}:
                aggregate = partial(build().aggregate, find, [0], [30], group, **options)
                calls[f"aggregate, {name}, {kind}, {list(options)}"] = aggregate
        calls[f"first_outside, {kind}"] = partial(build().first_outside, [0], [3], [1], group, stops=[30])
    for options in {"closed": "left"}, {"min_periods": 3, "nan": "omit"}, {"forward": True, "closed": "neither"}:
        rolling = partial(cgm_rmq.rolling_min, mine(FLOATS), 9, positions=True, comm=comm, **options)
        calls[f"rolling, {options}"] = rolling
        calls[f"rolling, keys and groups, {options}"] = partial(rolling, keys=keys, groups=groups)
    return calls


def reading_rounds(comm, folder):
    """The rounds of the calls that read and write files."""
    if comm is None or comm.rank == 0:
        Path(folder, "t.nwk").write_text("((a:1,b:2)g:1,c:4)r;")
        Path(folder, "t.csv").write_text("child,parent\nr,\ng,r\na,g\nb,g\nc,r\n")
        np.save(Path(folder, "t.npy"), PARENTS)
    spent = {}
    for name in "t.nwk", "t.csv", "t.npy":
        if comm:
            comm.Barrier()
        with cgm_rmq.measure() as cost:
            cgm_rmq.read_tree(Path(folder, name), comm)
        spent[name] = cost.rounds
    if hasattr(cgm_rmq, "read_table"):
        for name in "w.csv", "w.parquet":
            with cgm_rmq.measure() as writing:
                cgm_rmq.write_table({"id": IDS, "name": NAMES}, Path(folder, name), comm)
            with cgm_rmq.measure() as reading:
                cgm_rmq.read_table(Path(folder, name), comm=comm)
            spent |= {f"write_table, {name}": writing.rounds, f"read_table, {name}": reading.rounds}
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
    if hasattr(cgm_rmq, "KeyedSeries"):
        made |= _objects_of_a2ed6fa(comm, mine)
    if hasattr(cgm_rmq, "take"):
        table, groups = {"low": mine(INTEGERS), "high": mine(FLOATS)}, {"name": mine(GROUPS), "odd": mine(KEYS % 2)}
        made["series, table"] = cgm_rmq.KeyedSeries(table, mine(KEYS), groups=groups, comm=comm, nan="omit")
    return made


def _objects_of_a2ed6fa(comm, mine):
    import pyarrow as pa

    keys, groups = mine(KEYS), mine(GROUPS)
    times = pa.array(keys * 3600, pa.timestamp("s", "Asia/Tokyo"))
    made = {
        "min, gaps": cgm_rmq.RangeMin(pa.array(mine(GAPPED), pa.int64()), comm, "omit"),
        "tree, names": cgm_rmq.Tree(mine(np.where(PARENTS < 0, "", NAMES[PARENTS])), mine(NAMES), comm=comm),
        "series, times": cgm_rmq.KeyedSeries(mine(FLOATS), times, groups=groups, comm=comm, nan="omit"),
        "series, runs": cgm_rmq.KeyedSeries(mine(INTEGERS), keys, ends=keys + 2, comm=comm),
        "series, no keys": cgm_rmq.KeyedSeries(mine(INTEGERS), groups=mine(KEYS % 2), comm=comm),
        "series, gaps": cgm_rmq.KeyedSeries(pa.array(mine(GAPPED), pa.int64()), mine(np.arange(150)), comm=comm),
    }
    made["series, runs"].remark = "a user's own attribute"
    made["keyed found"] = made["series, runs"].max([0], [450])
    made["cost"] = cgm_rmq.Cost(1, 2, 3)
    return made


def _write(release, comm):
    path = record_of(release)
    record = json.loads(path.read_text()) if path.exists() else {}
    size, counts = comm.size if comm else 0, {"rounds": rounds(comm)}
    with tempfile.TemporaryDirectory() as own:
        folder = comm.bcast(own) if comm else own
        if hasattr(cgm_rmq, "read_tree"):
            counts["most rounds"] = reading_rounds(comm, folder)
        if hasattr(cgm_rmq, "read_tree") and comm is None:
            record |= {"commands": results.of_commands(folder), "calls": results.of_calls(None)}
        stored = {name: pickle.dumps(item) for name, item in objects(comm).items()}
        everyone = comm.gather(stored) if comm else [stored]
    if not everyone:
        return
    for part, spent in counts.items():
        for name, count in spent.items():
            record.setdefault(part, {}).setdefault(name, {})[str(size or 1)] = count
    record |= {"signatures": signatures(), "flags": flags()}
    parts = (
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in items.items()) + "\n}"
        for part, items in record.items()
    )
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n")
    if size in (0, 1, 3):
        with zipfile.ZipFile(pickles_of(PICKLE_VERSIONS[release], size), "w", zipfile.ZIP_LZMA) as archive:
            for rank, stored in enumerate(everyone):
                for name, data in stored.items():
                    archive.writestr(f"{rank}/{name}", data)


if __name__ == "__main__":
    from cgm_rmq.machine.launch import announced_size

    _write(sys.argv[1], __import__("mpi4py.MPI").MPI.COMM_WORLD if announced_size() else None)
