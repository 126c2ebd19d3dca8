"""The value of an expression tree of sums and products.

The table has the columns node, parent, operator (+ or *) and value; without node, parents are row numbers from 0.
Writes value.

Example:
  cgm-rmq eval expression.csv --modulus 97
"""

from ...jobs.evaluate import ExpressionOptions, plan_expression
from ...jobs.job import job_call
from ..running import JobCommand

COMMAND = JobCommand(ExpressionOptions, job_call(ExpressionOptions, plan_expression))
