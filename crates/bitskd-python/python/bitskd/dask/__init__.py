"""An index in parts, on Dask. It needs the extra: `pip install 'bitskd[dask]'`."""

try:
    from ._index import PartitionedIndex
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"{error}. bitskd.dask needs: pip install 'bitskd[dask]'", name=error.name
    ) from error

__all__ = ["PartitionedIndex"]
