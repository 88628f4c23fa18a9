"""The same exact answers on a Dask cluster.

    parts --zones--> shards --the pipeline--> candidates --visits to other shards--> outliers

A neighbour count within a shard is a lower bound, so a shard clears its own inliers. Counts add across
shards, so only the candidates travel. Dask is imported only when a question is asked.
"""

from .crew import import_distributed, local_cluster
from .folders import Folder
from .questions import ClusterStats, detect, top

__all__ = ["ClusterStats", "Folder", "detect", "import_distributed", "local_cluster", "top"]
