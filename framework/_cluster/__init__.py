"""The same exact answers on a Dask cluster.

    parts --regions--> shards --the pipeline--> candidates --scans of other shards--> outliers

A neighbour count within a shard is a lower bound, so a shard clears its own inliers. Counts add across
shards, so only the candidates are sent on. Dask is imported only when a question is asked.
"""

from .folders import Folder
from .questions import ClusterStats, detect, nearest, scores, top
from .tasks import import_distributed, local_cluster

__all__ = [
    "ClusterStats",
    "Folder",
    "detect",
    "import_distributed",
    "local_cluster",
    "nearest",
    "scores",
    "top",
]
