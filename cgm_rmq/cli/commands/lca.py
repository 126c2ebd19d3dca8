"""The lowest common ancestor of each row of nodes: a pair, or a group of any length.

Writes lca, and with --distance also distance. Nodes of different trees have -1, or among names an empty cell.

Example:
  cgm-rmq lca apes.nwk pairs.csv --distance
"""

from ...jobs.job import job_call
from ...jobs.trees import LcaOptions, plan_lca
from ..running import JobCommand

COMMAND = JobCommand(LcaOptions, job_call(LcaOptions, plan_lca))
