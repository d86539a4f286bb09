"""Each test runs on Dask's local scheduler, and on a cluster of worker processes."""

import json
import pickle
import shutil
from pathlib import Path
from types import SimpleNamespace

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scan
from dask.base import tokenize
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

from bitskd import Index
from bitskd.dask import PartitionedIndex, _eager, _folder

DATA = Path(__file__).parent / "data"


@pytest.fixture(scope="module", params=["local", "cluster"], autouse=True)
def scheduler(request):
    """Queries on sets as small as these send their bundles directly, unless a shuffle is named."""
    if request.param == "local":
        yield
        return
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
        dask.config.set({"dataframe.shuffle.method": "p2p"}),
    ):
        yield


def lazy(points, rows):
    return da.from_array(points, chunks=(rows, -1))


def unsized(points, rows):
    array = lazy(points, rows)
    return array[array[:, 0] != -1]


@pytest.mark.parametrize(
    ("kind", "n", "k", "parts", "p"),
    [
        ("uniform", 500, 3, 7, 2),
        ("grid", 500, 2, 6, 2),
        ("grid", 200, 1, 3, 1),
        ("equal", 200, 2, 4, 2),
        ("thin", 300, 3, 5, 3),
        ("uniform", 5, 2, 16, np.inf),
        ("uniform", 60, 40, 1, 2),
        ("uniform", 0, 2, 3, 2),
    ],
)
def test_answers_are_those_of_one_index(kind, n, k, parts, p):
    rng = np.random.default_rng(n)
    points, queries = scan.cloud(rng, kind, n, k), scan.cloud(rng, "grid", 30, k)
    index, whole = PartitionedIndex(lazy(points, (n // 3, 0, n - n // 3)), npartitions=parts), Index(points)
    scan.check(index, points, np.arange(n), queries, p)
    assert_array_equal(index.bounds(), whole.bounds())

    rows = lazy(queries, (11, 0, 19))
    found, counts, balls = dask.compute(
        index.nearest_batch(rows, 90, p=p),
        index.count_batch(rows - 1, queries + 1),
        index.count_within_batch(rows, 2, p=p),
    )
    assert_array_equal(found[0], whole.nearest_batch(queries, 90, p=p)[0])
    scan.check_nearest(found, scan.distances(points, queries[:, None], p), np.arange(n))
    assert_array_equal(counts, whole.count_batch(queries - 1, queries + 1))
    assert_array_equal(balls, whole.count_within_batch(queries, 2, p=p))
    assert_array_equal(scan.ordered(index.pairs(1, p=p).compute()), scan.ordered(whole.pairs(1, p=p)))


def test_chunks_of_unknown_size():
    points = np.random.default_rng(0).random((900, 2))
    index, whole = PartitionedIndex(unsized(points, 250), 4), Index(points)
    for rows in (unsized(points, 400), lazy(points, 100), da.from_array(points, chunks=(500, 1))):
        distances, ids = index.nearest_batch(rows, 3)
        assert ids.numblocks == (rows.numblocks[0], 1)
        assert_array_equal(dask.compute(distances, ids), whole.nearest_batch(points, 3))
        assert_array_equal(index.count_batch(rows, rows + 0.1), whole.count_batch(points, points + 0.1))
    assert index.nearest_batch(lazy(points[:0], (0, 0)), 2)[1].compute().shape == (0, 2)


def test_many_numpy_queries_keep_their_order():
    rng = np.random.default_rng(1)
    points, queries = rng.random((3000, 2)), rng.random((250_000, 2))
    index, whole = PartitionedIndex(lazy(points, 1000)), Index(points)
    assert_array_equal(index.nearest_batch(queries), whole.nearest_batch(queries))
    assert_array_equal(index.within_batch(queries, 0.01)[1], whole.within_batch(queries, 0.01)[1])


def test_a_frame_gives_row_numbers_as_ids():
    points = np.random.default_rng(2).random((300, 2))
    frame = pd.DataFrame({"name": "a", "y": points[:, 1], "x": points[:, 0]}, index=np.arange(300) * 5)
    parted = dd.from_pandas(frame, npartitions=4)
    assert_array_equal(
        PartitionedIndex(parted, columns=["x", "y"]).nearest_batch(points)[1][:, 0], np.arange(300)
    )
    with pytest.raises(KeyError, match="'z'"):
        PartitionedIndex(parted, columns=["x", "z"])
    with pytest.raises(TypeError, match="not a real number"):
        PartitionedIndex(parted)


def table(seed, rows, parts):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "code": rng.permutation(rows) * 3 - 4,
            "x": rng.random(rows),
            "y": rng.random(rows).astype(np.float32),
            "name": [f"row {row}" for row in range(rows)],
            "kind": pd.Categorical(rng.choice(["a", "b"], rows)),
            "when": pd.to_datetime(rng.integers(10**9, size=rows), unit="s", utc=True),
            "size": pd.array([None if row % 3 else row for row in range(rows)], dtype="Int16"),
        }
    )
    return dd.from_pandas(frame, npartitions=parts)


def test_joins_keep_the_rows_and_give_the_users_ids():
    stored, other = table(5, 400, 4), table(6, 90, 3)
    # A shuffle gives its rows in another order at each reading.
    index = PartitionedIndex(stored.shuffle("code"), 5, columns=["x", "y"], ids="code")
    stored, rows = stored.compute(), other.compute()
    distances = scan.distances(stored[["x", "y"]].to_numpy(), rows[["x", "y"]].to_numpy()[:, None], 2)
    ranks = distances.argsort(axis=1).argsort(axis=1)
    for joined, is_match in [
        (index.join_nearest(other), ranks < 1),
        (index.join_nearest(other, 3, max_distance=0.03), (ranks < 3) & (distances <= 0.03)),
        (index.join_within(other.shuffle("name"), 0.08), distances <= 0.08),
        (index.join_within(other, 0), distances <= 0),
    ]:
        own, entry = np.nonzero(is_match)
        expected = rows.iloc[own].assign(
            neighbor=stored["code"].to_numpy()[entry], distance=distances[is_match]
        )
        found = joined.compute()
        assert joined.dtypes.equals(found.dtypes)
        pd.testing.assert_frame_equal(
            *(frame.sort_values(["code", "neighbor"]) for frame in (found, expected))
        )
    assert list(index.nearest(stored.set_index("code").loc[-1, ["x", "y"]].to_numpy(float))[1]) == [-1]


def test_a_join_is_in_the_order_of_its_rows_and_nearest_first():
    points = np.arange(20.0)[:, None]
    index = PartitionedIndex(lazy(points, 7), 4, ids=da.arange(100, 120, chunks=3))
    other = dd.from_dict({"at": [19.0, 4.4, 4.4, -1.0]}, npartitions=2)
    found = index.join_nearest(other, 2, columns=["at"]).compute()
    assert (list(found.index), list(found["neighbor"])) == (
        [0, 0, 1, 1, 2, 2, 3, 3],
        [119, 118, 104, 105, 104, 105, 100, 101],
    )
    assert len(PartitionedIndex(lazy(points[:0], 1)).join_nearest(other, columns=["at"]).compute()) == 0
    for call, error, message in [
        (lambda: index.join_nearest(other), ValueError, "knows no names"),
        (
            lambda: index.join_within(other.assign(distance=1), 1),
            ValueError,
            "already has a column 'distance'",
        ),
        (lambda: index.join_within(other.compute(), 1), TypeError, "Dask DataFrame"),
        (
            lambda: index.join_nearest(other.where(other["at"] > 0), columns=["at"]).compute(),
            ValueError,
            r"partition 1\) has a NaN in row 1",
        ),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_a_left_join_keeps_the_rows_without_a_match():
    shops = dd.from_dict({"code": [-1, 2**62 + 1], "x": [0.0, 1.0]}, npartitions=2)
    homes = dd.from_dict({"name": list("abcd"), "x": [9.0, 0.25, 1.75, -7.0]}, npartitions=2)
    index = PartitionedIndex(shops, ids="code")
    for joined in (index.join_nearest(homes, 2, 1, how="left"), index.join_within(homes, 1, how="left")):
        found = joined.compute().sort_values(["name", "distance"])
        assert (joined.dtypes == found.dtypes).all()
        assert list(found.index) == [0, 1, 1, 2, 3]
        assert list(found.neighbor.astype(object).fillna("none")) == [
            "none",
            -1,
            2**62 + 1,
            2**62 + 1,
            "none",
        ]
        assert_array_equal(found.distance, [np.nan, 0.25, 0.75, 0.75, np.nan])
    with pytest.raises(ValueError, match="how must be"):
        index.join_nearest(homes, how="outer")


def test_a_join_is_the_same_once_optimised_or_persisted():
    frame = dd.from_dict({"x": np.arange(9.0)}, npartitions=2)
    joined = PartitionedIndex(frame).join_nearest(frame)
    for form in (dask.optimize(joined)[0], joined.persist()):
        pd.testing.assert_frame_equal(form.compute(), joined.compute())


def test_a_table_of_queries_is_read_by_name():
    frame = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["x", "y"])
    index = PartitionedIndex(dd.from_pandas(frame, npartitions=2))
    assert_array_equal(index.nearest_batch(frame[["y", "x"]])[1][:, 0], range(30))


def test_float32_answers_as_one_index_of_it_does(tmp_path):
    # Rounding moves these by about their spacing, so a part must be chosen by the rounded centre.
    points = 1000 + np.random.default_rng(0).random((400, 2)) * 2e-3
    whole, parts = Index(points, dtype=np.float32), PartitionedIndex(lazy(points, 100), 7, dtype=np.float32)
    parts.save(tmp_path)
    for index in (parts, PartitionedIndex.open(tmp_path)):
        assert index.dtype == np.float32
        assert_array_equal(index.nearest_batch(points, 3)[0], whole.nearest_batch(points, 3)[0])
        assert_array_equal(index.count_within_batch(points, 0), whole.count_within_batch(points, 0))
        assert_array_equal(index.count_batch(points, points + 1e-4), whole.count_batch(points, points + 1e-4))
    assert len(parts.pairs(1e-4).compute()) == len(whole.pairs(1e-4))


def test_a_folder_of_version_2_opens():
    index = PartitionedIndex.open(DATA / "partitioned-v2")
    assert (index.dtype, len(index), index.nearest([0.1, 2])) == (np.float32, 3, (0, 0))


def test_rows_that_change_their_order_need_ids():
    def shuffled(number):
        rows = np.random.default_rng().permutation(50) + 50 * number
        return pd.DataFrame({"id": rows, "x": rows * 2.0})

    frame = dd.from_map(shuffled, range(4))
    with pytest.raises(ValueError, match=r"changed between two readings.*give ids="):
        PartitionedIndex(frame, columns=["x"])
    assert list(PartitionedIndex(frame, ids="id").nearest([154.2])[1]) == [77]


def test_bad_ids_are_refused():
    points = lazy(np.arange(40.0)[:, None], 10)
    for ids, error, message in [
        (da.arange(40) % 39, ValueError, "0 is repeated"),
        (da.arange(39), ValueError, "must match"),
        (da.arange(40.0), TypeError, "must be integers"),
    ]:
        with pytest.raises(error, match=message):
            PartitionedIndex(points, 4, ids=ids)


def test_parquet_files_with_other_columns(tmp_path):
    table(7, 320, 16).to_parquet(tmp_path / "in")
    frame = dd.read_parquet(tmp_path / "in")
    index = PartitionedIndex(frame[frame["x"] >= 0], columns=["x", "y"], ids="code")
    assert index.npartitions == 16
    index.save(tmp_path / "index")
    PartitionedIndex.open(tmp_path / "index").join_nearest(frame).to_parquet(tmp_path / "out")
    found = pd.read_parquet(tmp_path / "out")
    assert len(found) == 320
    assert (found["neighbor"] == found["code"]).all()


def test_no_graph_of_numpy_queries_is_much_larger_than_the_cap(monkeypatch):
    index, sizes, waves = PartitionedIndex(lazy(np.arange(64.0)[:, None], 16), 8), [], _eager._waves

    def watched(inboxes):
        for wave in waves(inboxes):
            sizes.append(len(pickle.dumps(wave)))
            yield wave

    monkeypatch.setattr(_eager, "_GRAPH_BYTES", 100_000)
    monkeypatch.setattr(_eager, "_waves", watched)
    assert_array_equal(index.count_batch(np.zeros((5000, 1)), np.full((5000, 1), 99)), 64)
    assert max(sizes) < 250_000 < sum(sizes) / 3


def test_tokens_differ_after_an_update_and_pickle_nothing(monkeypatch):
    monkeypatch.setattr(Index, "__getstate__", None)
    index = Index([[0.0]])
    tokens = [tokenize(index, ensure_deterministic=True), tokenize(index), tokenize(Index([[1.0]]))]
    index.move(0, [2.0])
    assert tokens[0] == tokens[1]
    assert len({*tokens, tokenize(index)}) == 3


def test_a_save_replaces_what_a_crash_left_but_no_file_of_another_program(tmp_path):
    index = PartitionedIndex(lazy(np.zeros((3, 1)), 3))
    for remnant in (b"", b"\0" * 99, (DATA / "partitioned-v1" / "index.json").read_bytes()[:120]):
        (tmp_path / "index.json").write_bytes(remnant)
        index.save(tmp_path, overwrite=True)
        assert len(PartitionedIndex.open(tmp_path)) == 3
    (tmp_path / "index.json").write_text('{"pages": 3}')
    with pytest.raises(ValueError, match="does not describe"):
        index.save(tmp_path, overwrite=True)


def test_infinite_coordinates():
    points = np.array([[np.inf, 0], [np.inf, 1], [-np.inf, 0], [0, 0], [1e308, 0], [np.inf, 2]])
    index, whole = PartitionedIndex(lazy(points, 2), 6), Index(points)
    assert_array_equal(index.nearest_batch(points, 7), whole.nearest_batch(points, 7))
    for r in (1, np.inf):
        assert_array_equal(scan.ordered(index.pairs(r).compute()), scan.ordered(whole.pairs(r)))


def test_many_parts_and_chunks_go_through_the_shuffle():
    points = np.random.default_rng(5).random((1700, 2))
    found = PartitionedIndex(lazy(points, 100), 17).nearest_batch(lazy(points, 100), 3)
    assert_array_equal(dask.compute(*found), Index(points).nearest_batch(points, 3))


@pytest.mark.parametrize("share", [0.6, 1])
def test_ties_make_no_giant_part(share):
    rng = np.random.default_rng(3)
    points = np.where(rng.random((40_000, 1)) < share, 0.5, rng.random((40_000, 2)))
    assert max(PartitionedIndex(lazy(points, (100, 900, 39_000)), 8).partition_sizes) < 1.4 * 5000


def test_a_nan_is_an_error_that_names_its_row():
    points = np.zeros((100, 2))
    index = PartitionedIndex(lazy(points, 30))
    points[71, 1] = np.nan
    for array in (lazy(points, 30), unsized(points, 30)):
        with pytest.raises(ValueError, match="points has a NaN in row 71"):
            PartitionedIndex(array)
    with pytest.raises(ValueError, match="points has a NaN in row 71"):
        index.nearest_batch(lazy(points, 30))[0].compute()
    with pytest.raises(ValueError, match=r"lows \(chunk 2\) has a NaN in row 11"):
        index.count_batch(unsized(points, 30), unsized(points, 30)).compute()
    with pytest.raises(TypeError, match="gather on the client"):
        index.within_batch(lazy(points, 30), 1)


@pytest.mark.parametrize("n", [0, 400])
def test_a_saved_index_opens(tmp_path, n):
    rng = np.random.default_rng(4)
    points = scan.cloud(rng, "grid", n, 2)
    PartitionedIndex(lazy(points + 1, 150), 5).save(tmp_path)
    index = PartitionedIndex(lazy(points, 150), 3, shape=[1, 2])
    with pytest.raises(FileExistsError, match="overwrite"):
        index.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    index.save(tmp_path, overwrite=True)
    assert len(list(tmp_path.iterdir())) == index.npartitions + 2
    opened = PartitionedIndex.open(tmp_path)
    assert (opened.partition_sizes, opened.shape) == (index.partition_sizes, (1, 2))
    scan.check(opened, points, np.arange(n), scan.cloud(rng, "grid", 3, 2))


def test_a_save_that_is_cut_short_is_not_taken_for_a_whole_one(tmp_path, monkeypatch):
    old, new = (PartitionedIndex(lazy(np.arange(n * 1.0)[:, None], 5), 2) for n in (10, 20))
    old.save(tmp_path / "old")
    # The parts get written, and then the description fails.
    monkeypatch.setattr(_folder, "json", SimpleNamespace(loads=json.loads))
    for name in ("old", "new"):
        with pytest.raises(AttributeError, match="dumps"):
            new.save(tmp_path / name, overwrite=True)
    monkeypatch.undo()
    assert len(PartitionedIndex.open(tmp_path / "old")) == 10
    with pytest.raises(FileNotFoundError, match="cut short"):
        PartitionedIndex.open(tmp_path / "new")
    new.save(tmp_path / "new")
    assert len(PartitionedIndex.open(tmp_path / "new")) == 20


def test_a_folder_of_version_1_opens():
    index = PartitionedIndex.open(DATA / "partitioned-v1")
    assert (index.partition_sizes, index.shape) == ((3, 3), "cube")
    assert [list(index.within([2.0 * row, 2.0 * row + 1], 0)) for row in range(6)] == [
        [row] for row in range(6)
    ]


def test_a_damaged_folder_is_an_error(tmp_path):
    folder = shutil.copytree(DATA / "partitioned-v1", tmp_path / "copy")
    manifest = json.loads((folder / "index.json").read_text())
    for change, message in [
        ({"version": 3}, "version 3"),
        ({"parts": manifest["parts"][:1]}, "damaged"),
        ({"k": 3}, "dimensions"),
    ]:
        (folder / "index.json").write_text(json.dumps(manifest | change))
        with pytest.raises(ValueError, match=message):
            PartitionedIndex.open(folder)
    (folder / "index.json").write_text(json.dumps(manifest))
    part = folder / manifest["parts"][1]["file"]
    part.write_bytes(part.read_bytes()[:-1] + b"\1")
    with pytest.raises(ValueError, match="checksum"):
        PartitionedIndex.open(folder)
    part.unlink()
    with pytest.raises(FileNotFoundError, match=part.name):
        PartitionedIndex.open(folder)
