"""The Cartesian tree of an array.

Writes parent: a position, or -1 at the root. Of equal values the leftmost is the ancestor.
A track has a tree for each chromosome.

Example:
  cgm-rmq cartesian values.npy -o parents.npy
"""

from ...jobs.job import job_call
from ...jobs.neighbours import plan_cartesian
from ...jobs.options import ValuesOptions
from ..running import JobCommand

COMMAND = JobCommand(ValuesOptions, job_call(ValuesOptions, plan_cartesian))
