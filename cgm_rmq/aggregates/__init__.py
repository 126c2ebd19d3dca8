"""What can be asked of a range of rows, one file for each aggregate. Nothing here communicates.

`base.py` says what an aggregate declares, and `specs.py` lists them by the names that users write.
"""
