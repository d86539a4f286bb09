import numpy as np
import pytest
import sklearn.neighbors
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import DBSCAN
from sklearn.manifold import Isomap
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from bitskd.sklearn import KNeighborsTransformer, RadiusNeighborsTransformer

POINTS, QUERIES = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 300, 2))
METRICS = [
    {},
    {"p": 1},
    {"p": 3, "n_jobs": -1},
    {"metric": "chebyshev"},
    {"metric": "haversine"},
    {"p": 3, "metric_params": {"w": [2, 0.5]}},
]


@parametrize_with_checks([KNeighborsTransformer(), RadiusNeighborsTransformer()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("mode", ["distance", "connectivity"])
@pytest.mark.parametrize(
    ("kind", "size"),
    [(KNeighborsTransformer, {"n_neighbors": 4}), (RadiusNeighborsTransformer, {"radius": 0.3})],
)
def test_the_results_are_scikit_learns(kind, size, mode, metric):
    ours, theirs = (
        make(mode=mode, **size, **metric) for make in (kind, getattr(sklearn.neighbors, kind.__name__))
    )
    own = "kneighbors_graph" if kind is KNeighborsTransformer else "radius_neighbors_graph"
    for call in (
        lambda one: one.fit_transform(POINTS),
        lambda one: one.transform(QUERIES),
        lambda one: getattr(one, own)(),
    ):
        found, expected = call(ours), call(theirs)
        assert type(found) is type(expected)
        assert_array_equal(found.indptr, expected.indptr)
        assert_allclose(found.toarray(), expected.toarray(), atol=1e-9)
        if (found.data != 1).any():
            assert_array_equal(found.indices, expected.indices)
    assert (ours.effective_metric_, ours.get_feature_names_out()[-1]) == (
        theirs.effective_metric_,
        theirs.get_feature_names_out()[-1],
    )


def test_lists_of_neighbours():
    ours, theirs = (
        make(radius=0.2).fit(POINTS)
        for make in (RadiusNeighborsTransformer, sklearn.neighbors.RadiusNeighborsTransformer)
    )
    for found, expected in zip(
        *(one.radius_neighbors(QUERIES, sort_results=True) for one in (ours, theirs)), strict=True
    ):
        assert list(map(len, found)) == list(map(len, expected))
        assert_allclose(np.concatenate(found), np.concatenate(expected))


def test_pipelines_give_what_their_estimators_give_alone():
    clusters = make_pipeline(RadiusNeighborsTransformer(radius=0.2), DBSCAN(0.2, metric="precomputed"))
    assert_array_equal(clusters.fit_predict(POINTS), DBSCAN(0.2).fit_predict(POINTS))

    options = {"n_neighbors": 9, "eigen_solver": "dense"}
    embedding = make_pipeline(KNeighborsTransformer(n_neighbors=9), Isomap(metric="precomputed", **options))
    assert_allclose(
        embedding.fit(POINTS).transform(QUERIES), Isomap(**options).fit(POINTS).transform(QUERIES), atol=1e-8
    )

    labels, classifier = np.arange(300) % 3, sklearn.neighbors.KNeighborsClassifier
    votes = make_pipeline(KNeighborsTransformer(), classifier(metric="precomputed"))
    assert_array_equal(
        votes.fit(POINTS, labels).predict(QUERIES), classifier().fit(POINTS, labels).predict(QUERIES)
    )


@pytest.mark.parametrize(
    ("options", "points", "message"),
    [
        ({"metric": "cosine"}, POINTS, "metric must be"),
        ({"p": 0.5}, POINTS, "p must be"),
        ({"metric": "haversine"}, [[0, 0], [52.5, 13.4]], r"radians.*52\.5 in row 1"),
        ({"n_neighbors": 2}, [[0], [1]], "n_neighbors = 3, n_samples_fit = 2"),
    ],
)
def test_what_it_cannot_do_is_an_error(options, points, message):
    with pytest.raises(ValueError, match=message):
        KNeighborsTransformer(**options).fit_transform(points)


def both(kind, **options):
    return kind(**options), getattr(sklearn.neighbors, kind.__name__)(**options)


def test_a_weighted_radius_keeps_what_lies_on_its_edge():
    for one in both(RadiusNeighborsTransformer, radius=2, metric_params={"w": [2, 2]}):
        assert one.fit_transform([[2, 2], [3, 3]]).nnz == 4


@pytest.mark.parametrize(
    "options", [{"metric": "p", "p": 1}, {"metric": "p", "p": None, "metric_params": {"p": 1}}]
)
def test_the_metric_p_is_read_as_scikit_learn_reads_it(options):
    ours, theirs = (one.fit(POINTS) for one in both(KNeighborsTransformer, **options))
    assert_allclose(ours.kneighbors(QUERIES)[0], theirs.kneighbors(QUERIES)[0])
    assert ours.effective_metric_params_ == theirs.effective_metric_params_


def test_weights_are_those_of_the_fit():
    weights = np.array([2.0, 0.5])
    fitted = KNeighborsTransformer(metric_params={"w": weights}).fit(POINTS)
    before = fitted.kneighbors(QUERIES)
    weights[0] = 50
    assert_array_equal(fitted.kneighbors(QUERIES), before)


def test_scikit_learns_functions_take_a_fitted_transformer():
    for function, kind, size in [
        (sklearn.neighbors.kneighbors_graph, KNeighborsTransformer, 3),
        (sklearn.neighbors.radius_neighbors_graph, RadiusNeighborsTransformer, 0.2),
    ]:
        for include_self in (False, True):
            ours, theirs = (function(one.fit(POINTS), size, include_self=include_self) for one in both(kind))
            assert (ours != theirs).nnz == 0


@pytest.mark.parametrize("metric", [{}, {"p": 3, "metric_params": {"w": [2, 0.5]}}])
def test_each_fitted_row_may_have_its_own_radius(metric):
    radii = np.linspace(0, 0.4, len(POINTS))
    ours, theirs = (
        one.fit(POINTS) for one in both(RadiusNeighborsTransformer, algorithm="ball_tree", **metric)
    )
    found, expected = (one.radius_neighbors(radius=radii, sort_results=True) for one in (ours, theirs))
    assert list(map(list, found[1])) == list(map(list, expected[1]))
    assert_allclose(np.concatenate(found[0]), np.concatenate(expected[0]))


@pytest.mark.parametrize(
    ("kind", "size"), [(KNeighborsTransformer, {}), (RadiusNeighborsTransformer, {"radius": 8})]
)
def test_many_dimensions_are_left_to_scikit_learn_unless_a_tree_can_prune(kind, size):
    rng = np.random.default_rng(0)
    for rows, has_tree in [(rng.normal(size=(400, 50)), False), (POINTS @ rng.normal(size=(2, 50)), True)]:
        ours, theirs = both(kind, **size)
        assert_allclose(ours.fit_transform(rows).toarray(), theirs.fit_transform(rows).toarray(), atol=1e-6)
        assert (ours._index is not None) == has_tree
