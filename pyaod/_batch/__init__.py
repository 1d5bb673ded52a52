"""Many scenes on dask.distributed."""

from pyaod._batch.report import BatchReport
from pyaod._batch.run import batch

__all__ = ["BatchReport", "batch"]
