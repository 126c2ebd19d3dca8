"""Schema inference for text tables, in stages: sample, dialect, header, types, roles. Each guess is returned as data.

`layout` runs the first three on the top of a file. `types` needs all rows, and `roles` serves every format.
"""
