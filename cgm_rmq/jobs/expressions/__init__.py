"""Expressions over a table's columns, in a small part of Python's syntax. Nothing here is ever run as Python.

`syntax.py` parses and checks one, `formula.py` finds its columns in a schema, and `evaluation.py` computes it with the
operations of `operators.py`.
"""
