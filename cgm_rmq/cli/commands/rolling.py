"""The minimum of each row's window: so many rows, or a span of keys, up to the row or from it.

Writes position,value, and with --key also the key at that position. With --find it writes any aggregates instead.

Examples:
  cgm-rmq rolling values.npy --window 3
  cgm-rmq rolling bars.csv --column high --max --key time --window 3mo --closed left
  cgm-rmq rolling bars.csv --key time --window 20rows --find mean:high,std:high
"""

from ...jobs.api import rolling
from ...jobs.options import RollingOptions
from ..running import JobCommand

COMMAND = JobCommand(RollingOptions, rolling)
