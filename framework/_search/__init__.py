"""Objects under a metric, and scans over them.

A `Space` joins three things: a `Catalogue` of the objects, their `Partition` into cells, and one question's
`Workers`. The partition and the scans need only the first and the last, which make a `Scanner`.
Every question finds neighbours through the space's one `Searcher`.
"""
