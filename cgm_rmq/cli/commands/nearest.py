"""For each value, the nearest smaller one on either side.

Writes left,right: positions, or -1 for none. A missing value is nobody's neighbour and has none.

Example:
  cgm-rmq nearest values.npy --max --or-equal
"""

from ...jobs.job import job_call
from ...jobs.neighbours import NearestOptions, plan_nearest
from ..running import JobCommand

COMMAND = JobCommand(NearestOptions, job_call(NearestOptions, plan_nearest))
