"""Depth, preorder, postorder and subtree size of every node of a tree.

Writes node,parent,depth,preorder,postorder,size. A root's parent is -1, or empty among names.

Example:
  cgm-rmq tree edges.csv --child employee --parent manager
"""

from ...jobs.job import job_call
from ...jobs.trees import TreeOptions, plan_tree
from ..running import JobCommand

COMMAND = JobCommand(TreeOptions, job_call(TreeOptions, plan_tree))
