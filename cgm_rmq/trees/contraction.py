"""Evaluating an expression tree by rake contraction, in O(log p) rounds.

A node's label (a, b) says that its parent sees a * x + b, where x is the node's value; a leaf is (0, its value). To
*rake* a leaf is to remove it and its parent, folding both into its sibling's label. Each phase rakes every second
leaf: first the left children, then the right ones, so no two rakes touch the same field. After log2(p) phases the
rest fits on one rank, which goes on in the same way. So the arithmetic is the same for every p, also in floats.
"""

from collections.abc import Callable
from numbers import Integral
from typing import Any, overload

import numpy as np

from ..columns.column import Column
from ..columns.fetching import fetch
from ..columns.frames import is_frame_column
from ..columns.inputs import Array, Integer, as_column, as_nodes, refuse
from ..errors import InputError
from ..local.rows import records
from ..machine.communicator import Comm
from ..machine.machine import LENGTH, Machine
from ..machine.partition import Partition
from ..machine.routing import deliver
from . import tour
from .forest import checked_parents
from .rings import Floats, Residues, Ring

PLUS, TIMES = "+", "*x×"
NO_OPERATOR, SUM, PRODUCT = range(3)


@overload
def evaluate_expression(
    parents: Array, operators: Array, values: Array, modulus: None = ..., comm: Comm | None = ...
) -> float: ...
@overload
def evaluate_expression(
    parents: Array, operators: Array, values: Array, modulus: Integer, comm: Comm | None = ...
) -> int: ...
def evaluate_expression(
    parents: Array, operators: Any, values: Array, modulus: Any = None, comm: Comm | None = None
) -> Any:
    """The value of a binary tree of sums and products.

    Parameters
    ----------
    parents : array or column
        The parent of each of this rank's nodes, as a global position; -1 or missing for the root.
    operators : str, bytes, array or column
        "+" or "*" for each inner node, as characters or their codes. Those of leaves are ignored.
    values : array or column
        A number for each leaf. Those of inner nodes are ignored.
    modulus : int, optional
        From 1 to 2^63 - 1: compute exactly, modulo this. Without it, compute in float64.
    comm : mpi4py communicator, optional
        With one, the call is collective.

    Returns
    -------
    float or int
        On every rank, and the same for any number of them.

    Raises
    ------
    InputError
        If the nodes are not one binary tree, a leaf is missing or would be rounded, or the value overflows.

    Notes
    -----
    Rounds: O(log p).

    Examples
    --------
    >>> cgm_rmq.evaluate_expression([-1, 0, 1, 1, 0], "*+   ", [0, 0, 2, 3, 4])
    20.0
    """
    machine = Machine(comm)
    with machine.operation("evaluate_expression", rounds(machine.size) + 1, opening=LENGTH):
        if modulus is not None and (not isinstance(modulus, Integral) or not 1 <= int(modulus) < 2**63):
            raise InputError(f"modulus must be None or an integer from 1 to 2^63 - 1, not {modulus!r}")
        machine.require_same(modulus=modulus)
        above, numbers = as_nodes(parents, "parents", missing=-1), as_column(values, "values")
        operators = as_operators(operators)
        if not len(above) == len(operators) == len(numbers) or numbers.dtype.kind in "mM":
            raise InputError(f"there must be {len(above)} operators and {len(above)} numbers, one for each parent")
        partition = machine.partition(len(above))
        modulus = None if modulus is None else int(modulus)
        return evaluate(machine, partition, above, operators, numbers, modulus, partition.name)


def as_operators(given: Any) -> np.ndarray:
    """For each node SUM, PRODUCT or NO_OPERATOR."""
    if isinstance(given, Column) or is_frame_column(given):
        column = as_column(given, "operators", text=True)
        given = column.text.to_objects() if column.is_text else column.array
    if isinstance(given, str):
        given = np.frombuffer(given.encode("utf-32-le", "replace"), "<u4")
    elif isinstance(given, bytes):
        given = np.frombuffer(given, np.uint8)
    array = given if isinstance(given, np.ndarray) else np.array(given, object)
    if array.ndim != 1 or array.dtype.kind not in "SUOiuf":
        raise InputError(f"operators must be a sequence of characters, not {array.dtype} of the shape {array.shape}")

    def is_one_of(signs: str) -> np.ndarray:
        forms = [form for sign in signs for form in (sign, sign.encode(), ord(sign))]
        kind = {"S": bytes, "U": str, "O": object}.get(array.dtype.kind, int)
        try:
            return np.logical_or.reduce([array == form for form in forms if isinstance(form, kind)])
        except (ValueError, TypeError):
            raise InputError("operators must be a sequence of characters, but it holds other sequences") from None

    return np.select([is_one_of(PLUS), is_one_of(TIMES)], [SUM, PRODUCT], NO_OPERATOR)


def rounds(p: int) -> int:
    return tour.rounds(p) + 4 * (p - 1).bit_length() + 14


def evaluate(
    machine: Machine,
    partition: Partition,
    parents: np.ndarray,
    operators: np.ndarray,
    values: Column,
    modulus: int | None,
    name: Callable[[int], str],
) -> Any:
    ring = Floats() if modulus is None else Residues(modulus)
    nodes = _nodes(machine, partition, checked_parents(partition, parents), operators, values, ring, name)
    leaves = np.flatnonzero(nodes["leaf"] >= 0)
    phases = (machine.size - 1).bit_length()
    for phase in range(phases):
        leaves = _rake_odd_leaves(machine, partition, nodes, leaves, phase, ring)

    nodes = _compact(machine.gather(nodes[nodes["alive"]], root=0)) if machine.size > 1 else nodes
    alone, whole, leaves = Machine(counted=False), Partition([len(nodes)], 0), np.flatnonzero(nodes["leaf"] >= 0)
    while len(leaves) > 1:
        leaves, phases = _rake_odd_leaves(alone, whole, nodes, leaves, phases, ring), phases + 1
    value = nodes["b"][leaves] if len(leaves) else np.zeros(1, ring.dtype)
    return ring.number(machine.allgather(value.view(np.int64))[0].view(ring.dtype))


def _nodes(
    machine: Machine,
    partition: Partition,
    parents: np.ndarray,
    operators: np.ndarray,
    values: Column,
    ring: Ring,
    name: Callable[[int], str],
) -> np.ndarray:
    """One record for each node, after checking that they form one binary tree."""
    preorder = tour.number(machine, partition, parents, name).preorder
    if (roots := int(machine.allgather([(parents < 0).sum()]).sum())) != 1:
        raise InputError(f"an expression has one root, not {roots}")
    links = [("self", int), ("parent", int), ("side", int), ("children", int, 2), ("leaf", int)]
    nodes = np.zeros(len(parents), [*links, ("a", ring.dtype), ("b", ring.dtype), ("times", bool), ("alive", bool)])
    nodes["self"], nodes["parent"], nodes["alive"] = np.arange(partition.start, partition.stop), parents, True

    next_sibling, first_child = tour.link_groups(machine, partition, parents, nodes["self"])
    second_child = fetch(machine, partition, next_sibling, first_child)
    third_child = fetch(machine, partition, next_sibling, second_child)
    is_leaf = first_child < 0
    has_two_children = (second_child >= 0) & (third_child < 0)
    refuse(~is_leaf & ~has_two_children, lambda i: f"node {name(i)} must have two children or none")
    lacks_operator = ~is_leaf & (operators == NO_OPERATOR)
    refuse(lacks_operator, lambda i: f"node {name(i)} has children, so its operator must be + or *")
    converted, unfit = ring.convert(values.array)
    refuse(is_leaf & values.is_missing(), lambda i: f"the value of leaf {name(i)} is missing")
    refuse(is_leaf & unfit, lambda i: f"the value of leaf {name(i)}, {values.show(i)}, {ring.requirement}")

    nodes["side"] = next_sibling < 0  # 0 for a left child, 1 for a right one
    nodes["children"], nodes["times"] = np.column_stack((first_child, second_child)), operators == PRODUCT
    zero, one = np.split(ring.convert(np.arange(2))[0], 2)
    nodes["a"], nodes["b"] = np.where(is_leaf, zero, one), np.where(is_leaf, converted, zero)
    counts = tour.prefix_sums(machine, partition.n, preorder, is_leaf.astype(np.int64)[:, None], preorder)
    nodes["leaf"] = np.where(is_leaf, counts[:, 0] - 1, -1)  # from left to right
    return nodes


def _rake_odd_leaves(
    machine: Machine, partition: Partition, nodes: np.ndarray, leaves: np.ndarray, phase: int, ring: Ring
) -> np.ndarray:
    """Four rounds. Returns the leaves that remain."""
    odd = (nodes["leaf"][leaves] >> phase & 1).astype(bool)
    raked = nodes[leaves[odd]]
    nodes["alive"][leaves[odd]], nodes["leaf"][leaves[odd]] = False, -1
    for side in (0, 1):
        # Each leaf tells its parent its value.
        told = raked[raked["side"] == side]
        told = deliver(machine, partition.owners(told["parent"]), records(parent=told["parent"], value=told["b"]))
        gone, value = nodes[told["parent"] - partition.start], told["value"]
        nodes["alive"][told["parent"] - partition.start] = False

        # The parent is now a linear function of the sibling. It tells the sibling so, and its own parent.
        scaled = ring.multiply(gone["a"], value)
        a = np.where(gone["times"], scaled, gone["a"])
        b = np.where(gone["times"], gone["b"], ring.add(scaled, gone["b"]))
        heir = gone["children"][:, 1 - side]
        news = records(heir=heir, parent=gone["parent"], side=gone["side"], a=a, b=b, down=np.ones(len(a), bool))
        upward = news[news["parent"] >= 0]
        upward["down"] = False
        owners = partition.owners(np.append(news["heir"], upward["parent"]))
        news = deliver(machine, owners, np.concatenate((news, upward)))

        down, up = news[news["down"]], news[~news["down"]]
        nodes["children"][up["parent"] - partition.start, up["side"]] = up["heir"]
        heirs = down["heir"] - partition.start
        nodes["parent"][heirs], nodes["side"][heirs] = down["parent"], down["side"]
        nodes["b"][heirs] = ring.add(ring.multiply(down["a"], nodes["b"][heirs]), down["b"])
        nodes["a"][heirs] = ring.multiply(down["a"], nodes["a"][heirs])
    return leaves[~odd]


def _compact(nodes: np.ndarray) -> np.ndarray:
    """The gathered nodes, linked by their new positions."""
    positions = nodes["self"].copy()
    for field in ("parent", "children"):
        nodes[field] = np.where(nodes[field] < 0, -1, positions.searchsorted(nodes[field]))
    return nodes
