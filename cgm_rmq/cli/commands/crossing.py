"""The first position from each start on whose value is below a threshold (with --max, above).

Writes start,threshold,position, and with --key also the key at that position. A missing value never crosses.
If QUERIES has a stop, each search gives up there, and the stop is written after the start.
With --below and --above it writes position,side for the first row that passes either limit; side is below, above or
both. --column then takes one column, or two: the low and the high. --drawdown and --runup are trailing stops, and
--find adds aggregates of the rows from the start through the one that is found.

Examples:
  cgm-rmq crossing values.npy levels.csv
  cgm-rmq crossing bars.csv trades.csv --key time --column low,high --below stop_loss --above target
  cgm-rmq crossing ticks/ trades.csv --key time --by symbol --column price --drawdown 0.02 --find max:price
"""

from ...jobs.api import crossing
from ...jobs.options import CrossingOptions
from ..running import JobCommand

COMMAND = JobCommand(CrossingOptions, crossing)
