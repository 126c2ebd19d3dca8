"""The minimum of each range of an array; or its maximum, sum, mean, median, drawdown and more.

Writes start,stop,position,value, and with --key also the key at that position. With --by, the group comes first.
With --find it writes a column such as sum_size for each thing to find. QUERIES states the ranges, or with --at has
events around which they lie. With --every the ranges are bars, and there is no QUERIES.

Examples:
  cgm-rmq query values.npy ranges.csv --max
  cgm-rmq query ticks/ trades.csv --key time --by symbol --find min:price,sum:size,count
  cgm-rmq query ticks/ trades.csv --key time --by symbol --at entry --before 1h,7d --find wmean:price:size
  cgm-rmq query ticks/ --key time --by symbol --every 5m --find first:price,last:price,p95:size
"""

from ...jobs.api import query
from ...jobs.options import QueryOptions
from ..running import JobCommand

COMMAND = JobCommand(QueryOptions, query)
