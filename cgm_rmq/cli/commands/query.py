"""The minimum of each range of an array; or its maximum, first, last, count, sum and mean.

Writes start,stop,position,value, and with --key also the key at that position. With --by, the group comes first.
With --find it writes a column such as sum_size for each thing to find.

Examples:
  cgm-rmq query values.npy ranges.csv --max
  cgm-rmq query ticks/ trades.csv --key time --by symbol --find min:price,sum:size,count
"""

from ...jobs.api import query
from ...jobs.options import QueryOptions
from ..running import JobCommand

COMMAND = JobCommand(QueryOptions, query)
