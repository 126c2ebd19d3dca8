"""Programs and command lines that were written for a release keep working."""

import json

import numpy as np
import pytest
import surface
from support import rank_and_size

import cgm_rmq

RELEASED = json.loads(surface.RECORD.read_text())


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_parameters_are_only_ever_appended_with_a_default(name):
    then, now = RELEASED["signatures"][name], surface.signatures()[name]
    assert now[: len(then)] == then
    assert all("inspect._empty" not in default for _, _, default in now[len(then) :])


def test_exceptions_keep_their_bases():
    assert issubclass(cgm_rmq.InputError, ValueError) and issubclass(cgm_rmq.RoundBudgetError, RuntimeError)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags_keep_their_values_defaults_and_choices(command):
    now = surface.flags()[command]
    for flag, (count, default, choices) in RELEASED["flags"][command].items():
        assert now[flag][:2] == [count, default] and set(choices) <= set(now[flag][2]), flag


def test_rounds(comm):
    size = str(rank_and_size(comm)[1])
    assert surface.rounds(comm) == {name: counts[size] for name, counts in RELEASED["rounds"].items()}


@pytest.mark.parametrize(
    ("line", "header"),
    [
        ("query v.csv q.csv --column v", "start,stop,position,value"),
        ("query v.csv q.csv --column v --key k", "start,stop,position,value,key"),
        ("crossing v.csv c.csv --column v", "start,threshold,position"),
        ("crossing v.csv c.csv --column v --key k", "start,threshold,position,key"),
        ("nearest v.csv --column v", "left,right"),
        ("cartesian v.csv --column v", "parent"),
        ("lca t.npy p.csv", "lca"),
        ("lca t.npy p.csv --distance", "lca,distance"),
        ("tree t.npy", "node,parent,depth,preorder,postorder,size"),
        ("eval e.csv", "value"),
    ],
)
def test_result_columns(desk, line, header):
    desk.write("v.csv", "k,v\n0,5\n1,3\n2,4\n")
    desk.write("q.csv", "start,stop\n0,2\n")
    desk.write("c.csv", "start,threshold\n0,4\n")
    desk.write("p.csv", "u,v\n1,2\n")
    desk.write("t.npy", np.array([-1, 0, 0]))
    desk.write("e.csv", "parent,operator,value\n-1,+,\n0,,1\n0,,2\n")
    assert desk.run(line)[0] == header
