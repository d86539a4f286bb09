"""A pytest plugin (`-p scipy_suite`) that runs SciPy's own tests of its trees on ours."""

import pytest
import scipy.spatial

import bitskd

scipy.spatial.KDTree = bitskd.KDTree
scipy.spatial.cKDTree = bitskd.cKDTree

LOOK_AT_NODES = {
    "test_kdtree_comparisons",
    "test_ckdtree_view",
    "test_kdtree_tree_access",
    "test_kdtree_weights",
    "test_kdtree_duplicated_inputs",
}


def pytest_collection_modifyitems(config, items):
    suites = {item.module for item in items if item.module.__name__.endswith("test_kdtree")}
    if [(suite.KDTree, suite.cKDTree) for suite in suites] != [(bitskd.KDTree, bitskd.cKDTree)]:
        raise pytest.UsageError("SciPy's suite was not collected with our classes")
    config.hook.pytest_deselected(items=[item for item in items if item.originalname in LOOK_AT_NODES])
    items[:] = [item for item in items if item.originalname not in LOOK_AT_NODES]
