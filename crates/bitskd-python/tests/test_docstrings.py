import doctest

import numpy as np
import pytest

import bitskd
from bitskd.dask import PartitionedIndex
from bitskd.sklearn import KNeighborsTransformer, RadiusNeighborsTransformer

CLASSES = [
    bitskd.Index,
    *bitskd.Index.__mro__[1:-1],
    bitskd.GeoIndex,
    bitskd.KDTree,
    bitskd.cKDTree,
    PartitionedIndex,
    KNeighborsTransformer,
    RadiusNeighborsTransformer,
]


# pytest's own search passes over the methods of a class that names another module as its own.
@pytest.mark.parametrize("owner", [bitskd, *CLASSES])
def test_the_examples_run(owner):
    names = {"np": np, "bitskd": bitskd, **{kind.__name__: kind for kind in CLASSES}}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder(recurse=owner is not bitskd).find(owner, module=False, globs=names):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
