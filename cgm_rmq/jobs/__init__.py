"""What a question means, from its options to its result. Python and the command line both come through here.

1. `api.py` has the public calls, whose keywords are the fields in `options.py`. Each gives a `Job` (`job.py`).
2. Its planner (`query.py`, `crossing.py`, ...) settles the options and the schemas into a plan, through `planner.py`.
3. The plan's `execute` loads VALUES (`values.py`), and answers each batch of QUERIES that `execution.py` pulls.
"""
