"""Where the cluster finds the data columns of a Parquet file."""

from .arrow import data_columns

__all__ = ["data_columns"]
