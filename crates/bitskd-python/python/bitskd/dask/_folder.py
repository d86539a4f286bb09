"""The stored form of a partitioned index.

Version 1 is a folder with a `.npy` file for each part, whose records are `point` (k little-endian
`float64`) and `id` (`int64`), and `index.json`. That has the `format`, the `version`, `k`, the `shape`,
the `count` of points, and for each of the `parts` its `file`, its `count` and the `sha256` of the file.
It may have the names of the `columns`, if each is a string or an integer.

Version 2 is the same, but its `index.json` has the `dtype`, which is also that of each `point`. It is written
only for an index of `float32`.

`index.json` is written last, and takes its name only when it is whole. A file's name has its hash, so a
save never changes a file that the `index.json` of an earlier one lists.
"""

import hashlib
import io
import json
import os
import re
import uuid
from typing import Any

import numpy as np
from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from .._index import Index
from .._options import as_count, as_dtype, as_shape
from ._graph import QUERY, Graph
from ._memory import Part
from ._parts import Layout, Parts

FORMAT = "bitskd partitioned index"
VERSION = 2
_MANIFEST = "index.json"
_PART = r"part-\d+-[0-9a-f]{16}\.npy"
_OURS = re.compile(rf"{_PART}|({_PART}|index\.json)\.[0-9a-f]{{32}}\.tmp")


def save(parts: Parts, path: Any, overwrite: bool, storage_options: dict[str, Any]) -> None:
    files, folder = url_to_fs(os.fspath(path), **storage_options)
    if files.exists(f"{folder}/{_MANIFEST}"):
        if not overwrite:
            raise FileExistsError(
                f"{path} already has an {_MANIFEST}; pass overwrite=True to replace a saved index"
            )
        if not _is_remnant(files.cat_file(f"{folder}/{_MANIFEST}")):
            _manifest(files, folder)
    files.makedirs(folder, exist_ok=True)
    graph, layout = Graph(), parts.layout
    entries = graph.compute(
        [
            graph.add(QUERY, _write_part, graph.take(index), files, folder, part)
            for part, index in enumerate(parts.indexes)
        ]
    )
    _find_all(files, folder, entries)
    manifest = {
        "format": FORMAT,
        "version": 1,
        "k": layout.k,
        "shape": layout.shape,
        "count": sum(parts.counts),
        "parts": entries,
    }
    if layout.dtype != "float64":
        manifest |= {"version": 2, "dtype": layout.dtype}
    if layout.columns is not None and all(type(name) in (str, int) for name in layout.columns):
        manifest["columns"] = layout.columns
    _write(files, f"{folder}/{_MANIFEST}", json.dumps(manifest, indent=1).encode())
    for name in _names(files, folder) - {entry["file"] for entry in entries}:
        if _OURS.fullmatch(name):
            files.rm(f"{folder}/{name}")


def _is_remnant(content: bytes) -> bool:
    """Whether it is what a crash may leave of a description: nothing, zeros, or only its start."""
    start, text = json.dumps({"format": FORMAT}, indent=1).encode()[:-2], content.rstrip(b"\0 \n")
    return start.startswith(text) or (text.startswith(start) and not text.endswith(b"\n}"))


def _write_part(index: Index, files: AbstractFileSystem, folder: str, part: int) -> dict[str, Any]:
    points, ids = index.entries()
    # In the order of their ids, so that the same part always makes the same file.
    order = np.argsort(ids)
    records = np.empty(len(ids), dtype=[("point", index.dtype.newbyteorder("<"), (index.k,)), ("id", "<i8")])
    records["point"], records["id"] = points.take(order, axis=0), ids[order]
    content = io.BytesIO()
    np.save(content, records)
    digest = hashlib.sha256(content.getbuffer()).hexdigest()
    name = f"part-{part:05}-{digest[:16]}.npy"
    _write(files, f"{folder}/{name}", content.getvalue())
    return {"file": name, "count": len(ids), "sha256": digest}


def _write(files: AbstractFileSystem, path: str, content: bytes) -> None:
    draft = f"{path}.{uuid.uuid4().hex}.tmp"
    with files.open(draft, "wb") as file:
        file.write(content)
        if isinstance(files, LocalFileSystem):
            file.flush()
            os.fsync(file.fileno())
    (os.replace if isinstance(files, LocalFileSystem) else files.mv)(draft, path)


def _names(files: AbstractFileSystem, folder: str) -> set[str]:
    files.invalidate_cache(folder)
    return {name.rsplit("/", 1)[-1] for name in files.ls(folder, detail=False)}


def _find_all(files: AbstractFileSystem, folder: str, entries: Any) -> None:
    missing = {entry["file"] for entry in entries} - _names(files, folder)
    if missing:
        raise FileNotFoundError(
            f"{folder} lacks {min(missing)}; the client and all workers must see the same folder"
        )


def _manifest(files: AbstractFileSystem, folder: str) -> dict[str, Any]:
    path = f"{folder}/{_MANIFEST}"
    if not files.exists(path):
        raise FileNotFoundError(
            f"{folder} has no {_MANIFEST}: it is not a saved index, or its save was cut short"
        )
    try:
        manifest = json.loads(files.cat_file(path))
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError(f"{path} does not describe a {FORMAT}")
    if manifest.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} has version {manifest.get('version')}, and this bitskd reads up to version {VERSION}"
        )
    return manifest


def load(path: Any, storage_options: dict[str, Any]) -> Parts:
    files, folder = url_to_fs(os.fspath(path), **storage_options)
    manifest = _manifest(files, folder)
    try:
        k, entries = as_count(manifest["k"], "k", least=1), manifest["parts"]
        dtype = as_dtype(manifest["dtype"] if manifest["version"] > 1 else np.float64).name
        layout = Layout(k, as_shape(manifest["shape"], k), manifest.get("columns"), dtype)
        if layout.columns is not None and len(layout.columns) != k:
            raise ValueError("its columns are not as many as its dimensions")
        listed = [(entry["file"], entry["sha256"]) for entry in entries]
        if not all(
            re.fullmatch(_PART, name) and name.startswith(f"part-{part:05}-")
            for part, (name, _) in enumerate(listed)
        ):
            raise ValueError("the parts are not named and numbered in order")
        if sum(entry["count"] for entry in entries) != manifest["count"]:
            raise ValueError("the parts do not add up to its count")
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{folder}/{_MANIFEST} is damaged: {error!r}") from None
    _find_all(files, folder, entries)
    graph = Graph()
    recipes = [
        graph.add("index", _read_part, files, f"{folder}/{name}", digest, layout) for name, digest in listed
    ]
    return Parts.persisted(graph, recipes, layout)


def _read_part(files: AbstractFileSystem, path: str, digest: str, layout: Layout) -> Index:
    k = layout.k
    content = files.cat_file(path)
    if hashlib.sha256(content).hexdigest() != digest:
        raise ValueError(f"{path} is damaged: it does not match its checksum")
    records = np.load(io.BytesIO(content))
    if records["point"].shape[1] != k:
        raise ValueError(f"{path} has {records['point'].shape[1]} dimensions, and its {_MANIFEST} says {k}")
    if records["point"].dtype.name != layout.dtype:
        raise ValueError(f"{path} has {records['point'].dtype.name}, and its {_MANIFEST} says {layout.dtype}")
    return Part(records["point"], records["id"], layout.shape, dtype=layout.dtype)
