"""Fast, exact search on k-dimensional points.

`Index` answers boxes, nearest neighbours, balls and pairs, and takes updates. `GeoIndex` does so for
longitudes and latitudes. `KDTree` and `cKDTree` replace SciPy's classes, and `bitskd.sklearn` has
scikit-learn's neighbour transformers. `bitskd.dask.PartitionedIndex` goes past one machine.

>>> import bitskd
>>> index = bitskd.Index([[0, 0], [3, 4], [9, 9]])
>>> index.nearest([3, 3], n=2)
(array([1.        , 4.24264069]), array([1, 0]))
"""

import os

from . import _core
from ._geo import GeoIndex
from ._index import Index
from ._kdtree import KDTree, cKDTree

__all__ = ["GeoIndex", "Index", "KDTree", "cKDTree"]
__version__ = _core.VERSION

# Pickles name a class by its module, and must outlive any move of the private ones.
GeoIndex.__module__ = Index.__module__ = KDTree.__module__ = cKDTree.__module__ = __name__

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_core.before_fork,
        after_in_parent=lambda: _core.after_fork(False),
        after_in_child=lambda: _core.after_fork(True),
    )
