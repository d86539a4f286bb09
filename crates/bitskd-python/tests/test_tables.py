"""Tables and quantities as people hand them over."""

import copy
import datetime
import pickle

import astropy.table
import astropy.units as u
import geopandas
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from bitskd import GeoIndex, Index

POINTS = np.random.default_rng(0).random((40, 2))
COLUMNS = {"x": POINTS[:, 0], "y": POINTS[:, 1]}
BERLIN_AND_PARIS = {"lat": [52.52, 48.857], "lon": [13.405, 2.352]}
UNITS = pint.UnitRegistry()
TABLES = [
    pd.DataFrame,
    pl.DataFrame,
    pa.table,
    pa.record_batch,
    astropy.table.Table,
    lambda columns: pd.DataFrame(columns).to_records(index=False),
    lambda columns: pa.table(columns).to_struct_array(),
    lambda columns: pl.DataFrame(columns).to_struct(),
]
TWINS = [lambda index: index, copy.copy, copy.deepcopy, lambda index: pickle.loads(pickle.dumps(index))]


def stored(index):
    return index.get(index.ids())


@pytest.mark.parametrize("twin", TWINS)
@pytest.mark.parametrize("table", TABLES)
def test_the_same_names_in_another_order_are_matched_by_name(table, twin):
    index = twin(Index(table(COLUMNS)))
    swapped = table({"y": COLUMNS["y"], "x": COLUMNS["x"]})
    assert_array_equal(stored(index), POINTS)
    assert_array_equal(index.nearest_batch(swapped)[1][:, 0], range(40))
    assert_array_equal(index.count_batch(swapped, POINTS), np.ones(40))
    index.move(index.insert(swapped), swapped)
    assert_array_equal(stored(index), np.tile(POINTS, (2, 1)))


def test_other_names_are_read_by_position_and_one_row_by_its_own():
    index = Index(pd.DataFrame(COLUMNS))
    assert_array_equal(index.nearest_batch(pd.DataFrame(POINTS, columns=["y", "z"]))[1][:, 0], range(40))
    assert index.nearest(pd.DataFrame(COLUMNS)[["y", "x"]].iloc[7]) == (0, 7)


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    "names",
    [
        ("lat", "lon"),
        ("Latitude", "LONGITUDE"),
        ("dec", "ra"),
        ("y", "x"),
        ("pickup_lat", "b"),
        ("a", "decimalLongitude"),
    ],
)
def test_places_are_read_by_their_usual_names(table, names):
    places = table(dict(zip(names, BERLIN_AND_PARIS.values(), strict=True)))
    index = GeoIndex(places)
    assert round(index.nearest_graph(1)[0][0, 0] / 1000) == 877
    assert_array_equal(index.nearest_batch(places)[0], 0)
    assert_array_equal(GeoIndex(stored(index)).nearest_batch(places)[0], 0)


def test_two_latitudes_are_refused():
    with pytest.raises(ValueError, match="both name a latitude"):
        GeoIndex(pd.DataFrame({"start_lat": [1.0], "end_lat": [2.0]}))


@pytest.mark.parametrize("twin", TWINS)
@pytest.mark.parametrize(("km", "m", "s"), [(u.km, u.m, u.s), (UNITS.km, UNITS.m, UNITS.s)])
def test_quantities_are_converted_or_refused(km, m, s, twin):
    index = twin(Index(np.array([[0.0], [1], [5]]) * km))
    for query in (np.array([900.0]) * m, [900.0 * m], [0.9]):
        assert_allclose(index.nearest(query), [[0.1], [1]])
    assert index.count_within([0], 1500 * m) == 2
    assert list(index.count_within_batch([np.array([0.0]) * m] * 2, np.array([500, 1500]) * m)) == [1, 2]
    assert index.count(np.array([500]) * m, np.array([9.0]) * km) == 2
    assert_allclose(index.get(index.insert(np.array([[250.0]]) * m)), [[0.25]])
    with pytest.raises(ValueError, match=r"is in s(econd)?, .* index's (km|kilometer)"):
        index.nearest(np.array([1.0]) * s)


def test_a_unit_that_the_index_lacks_is_dropped_with_a_warning():
    with pytest.warns(UserWarning, match="point is in m, but the index has no unit"):
        assert Index([[0], [900]]).nearest([900] * u.m)[1] == 1


@pytest.mark.parametrize("table", [astropy.table.Table, astropy.table.QTable])
def test_columns_have_units_of_their_own(table):
    index = Index(table({"x": [1.0] * u.km, "y": [500.0] * u.m, "t": [3.0] * u.s}))
    assert index.get(0).tolist() == [1, 0.5, 3]
    assert index.nearest_batch(table({"t": [3000.0] * u.ms, "x": [1000.0] * u.m, "y": [0.5]}))[0] == 0
    assert index.nearest([1000 * u.m, 0.5, 3 * u.s])[0] == 0
    with pytest.raises(ValueError, match="several units"):
        index.pairs(1 * u.m)


@pytest.mark.parametrize("twin", TWINS)
def test_distances_on_a_sphere_are_angles_or_in_the_unit_of_its_radius(twin):
    stars = [[10, 0], [10 + 1 / 3600, 0], [11, 0]]
    sky = twin(GeoIndex((stars * u.deg).to(u.rad), radius=180 / np.pi))
    assert list(sky.count_within_batch(stars, 2 * u.arcsec)) == [2, 2, 1]
    with pytest.raises(ValueError, match=r"is in km, .* index's deg"):
        sky.pairs(2 * u.km)
    for earth in (twin(GeoIndex(stars)), twin(GeoIndex(stars, radius=6371 * u.km))):
        assert [earth.count_within([10, 0], r) for r in (100 * u.km, 112_000 * u.m, 2 * u.arcsec)] == [
            2,
            3,
            2,
        ]


@pytest.mark.parametrize("twin", TWINS)
@pytest.mark.parametrize("kind", [pl.Datetime("us"), pl.Datetime("ms"), pl.Datetime("ns"), pl.Date])
def test_a_unit_of_time_is_a_unit(kind, twin):
    days = pl.DataFrame({"t": [datetime.datetime(2024, 5, day) for day in (1, 2, 9)], "x": [0.5] * 3})
    asked = days.with_columns(pl.col("t").cast(kind))
    for index, queries in [
        (twin(Index(days)), asked),
        (twin(Index(asked)), days),
        (Index(days.to_pandas()), asked.to_arrow()),
    ]:
        assert [found.ravel().tolist() for found in index.nearest_batch(queries)] == [[0, 0, 0], [0, 1, 2]]


def test_times_between_ticks_and_of_another_kind():
    index = Index(pl.DataFrame({"t": [datetime.date(1970, 1, 2)], "x": [0.0]}))
    assert index.nearest_batch(pl.DataFrame({"t": [datetime.datetime(1970, 1, 2, 6)], "x": [0.0]}))[0] == 0.25
    with pytest.raises(ValueError, match=r"timedelta64\[us\], .* datetime64\[D\]"):
        index.nearest_batch(pl.DataFrame({"t": [datetime.timedelta(1)], "x": [0.0]}))


def test_arrow_lists_of_one_size_are_read_even_from_a_slice():
    lists = pa.FixedSizeListArray.from_arrays(POINTS.ravel(), 2)
    geoarrow = pa.array(geopandas.GeoSeries(shapely.points(POINTS)).to_arrow(geometry_encoding="geoarrow"))
    for form in (lists, pa.chunked_array([lists[:7], lists[7:]]), geoarrow, pl.Series(lists)):
        assert_array_equal(stored(Index(form)), POINTS)
        assert_array_equal(stored(Index(form[5:9])), POINTS[5:9])


@pytest.mark.parametrize(
    ("points", "error", "message"),
    [
        (pa.table({"t": [2**53, 2**53 + 1], "x": [0.0, 0.0]}), ValueError, "cannot hold in row 1"),
        (
            pl.DataFrame({"t": pl.Series([0, 2**60 + 1]).cast(pl.Datetime("ns")), "x": [0.0, 0]}),
            ValueError,
            "cannot hold in row 1",
        ),
        (pl.DataFrame({"t": [datetime.date.today(), None], "x": [0.0, 0]}), ValueError, "in row 1"),
        (pa.table({"x": [0, None], "y": [0, 0]}), ValueError, "in row 1"),
        (pa.array([[0, 0], None], pa.list_(pa.float64(), 2)), ValueError, "in row 1"),
        (pa.array([{"x": 0, "y": 0}, None]), ValueError, "in row 1"),
        (
            astropy.table.Table({"x": np.ma.masked_equal([0, 1], 1), "y": [0, 0]}, units={"x": "m"}),
            ValueError,
            "in row 1",
        ),
        (geopandas.GeoSeries(shapely.points(POINTS)), TypeError, r"shapely\.get_coordinates"),
        (shapely.Point(0, 0), TypeError, r"shapely\.get_coordinates"),
        (np.zeros((1, 2), dtype="datetime64[s]"), TypeError, "Pass times as numbers"),
        ([[0.0, datetime.date.today()]], TypeError, "Pass times as numbers"),
    ],
)
def test_the_message_names_the_cause(points, error, message):
    with pytest.raises(error, match=message):
        Index(points)
