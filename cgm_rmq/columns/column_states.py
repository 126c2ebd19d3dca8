"""Columns, domains and tables of labels as plain data, for pickles."""

from typing import Any

import numpy as np

from ..local.directory import Directory
from ..local.text import Text
from ..machine.machine import Machine
from .column import Column, Meaning
from .domain import Domain
from .label_table import LabelTable


def _state_of_meaning(meaning: Meaning) -> dict[str, Any]:
    return {"zone": meaning.zone, "clock": meaning.clock}


def state_of_column(column: Column) -> dict[str, Any]:
    values = {"lengths": column.text.lengths, "bytes": column.text.bytes} if column.is_text else column.array
    return {"values": values, "missing": column.missing, **_state_of_meaning(column.meaning)}


def column_from(state: dict[str, Any]) -> Column:
    values = state["values"]
    values = Text.of_lengths(values["lengths"], values["bytes"]) if isinstance(values, dict) else values
    return Column(values, state["missing"], Meaning(state["zone"], state["clock"]))


def state_of_domain(domain: Domain) -> dict[str, Any]:
    return {"dtype": domain.dtype.str, "gaps": domain.gaps, "large": domain.large, **_state_of_meaning(domain.meaning)}


def domain_from(state: dict[str, Any]) -> Domain:
    return Domain(np.dtype(state["dtype"]), Meaning(state["zone"], state["clock"]), state["gaps"], state["large"])


def state_of_table(table: LabelTable) -> dict[str, Any]:
    state = {"at home": state_of_column(Column(table.at_home.labels)), "their positions": table.at_home.numbers}
    return state | {"of digits": True} if table.of_digits else state


def table_from(machine: Machine, state: dict[str, Any]) -> LabelTable:
    at_home = Directory(column_from(state["at home"]).values, state["their positions"])
    return LabelTable(machine, at_home, state.get("of digits", False))
