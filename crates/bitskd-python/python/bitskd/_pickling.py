"""The stored form of `Index`, `GeoIndex` and `KDTree`.

Version 1 is the tuple `(1, fields, blobs, checksum, others)`. `fields` is JSON text, `blobs` are arrays as
little-endian bytes, and `checksum` is the CRC-32 of all those in turn. `others` are the
attributes that a user or a subclass has added. Nothing of the tree's layout or of NumPy's own pickles
is in it, so any release can build from it.

Version 2 is the same, but its fields have the `periods` of an `Index`. It is written only for an index that
has some, so that a release which knows none refuses it.

Version 3 is likewise written only if it has any of these fields:

- `dtype`, `columns`, `units` and `unit`, which the index remembers;
- `is_single`, if the points are stored as `float32`, which must hold them exactly;
- `first_id`, if the ids count up from it in the order of the points. Their own blob is then empty.

The last two keep a large pickle, and so the memory for loading it, as small as the input of a build.
"""

import json
import zlib
from typing import Any, TypeAlias

import numpy as np

from ._arrays import Ids, Numbers, Reals, readable
from ._core import Tree

VERSION = 3
_OF_VERSION_3 = {"dtype", "columns", "units", "unit", "is_single", "first_id"}
# Fewer points than this are not worth a form that earlier releases refuse.
_LARGE = 4096
State: TypeAlias = tuple[int, str, tuple[bytes, ...], int, dict[str, Any]]


def pack(
    owner: object, own: tuple[str, ...], fields: dict[str, Any], tree: Tree, has_ids: bool = True
) -> State:
    """`fields` and the entries of `tree` stand for the attributes named in `own`."""
    others = {name: value for name, value in vars(owner).items() if name not in own}
    values, ids = tree.points_by_row()
    is_large = len(ids) >= _LARGE
    if (is_large or "dtype" in fields) and _fits_single(values):
        fields["is_single"] = True
    arrays: list[Numbers] = [values.astype("<f4" if "is_single" in fields else "<f8", copy=False)]
    if has_ids:
        if is_large and ids[0] >= 0 and ids[-1] - ids[0] == len(ids) - 1:
            fields["first_id"] = int(ids[0])
        arrays.append(ids[: 0 if "first_id" in fields else None].astype("<i8", copy=False))
    text = json.dumps(fields)
    blobs = tuple(array.tobytes() for array in arrays)
    version = 3 if fields.keys() & _OF_VERSION_3 else 2 if "periods" in fields else 1
    return version, text, blobs, _checksum(text, blobs), others


def _fits_single(values: Reals) -> bool:
    with np.errstate(over="ignore"):
        return bool((values.astype(np.float32) == values).all())


def unpack(owner: object, state: Any, has_ids: bool = True) -> tuple[dict[str, Any], Numbers, Ids | None]:
    """Gives `owner` its other attributes. Returns the fields, the flat points, and any listed ids."""
    match state:
        case (int(version), *_) if version > VERSION:
            raise ValueError(
                f"the pickle has version {version}, and needs a newer bitskd: this one reads {VERSION}"
            )
        case (1 | 2 | 3, str(text), tuple(blobs), int(checksum), dict(others)) if [
            type(blob) for blob in blobs
        ] == [bytes] * (1 + has_ids) and checksum == _checksum(text, blobs):
            vars(owner).update(others)
            fields = json.loads(text)
            values = readable(np.frombuffer(blobs[0], "<f4" if fields.get("is_single") else "<f8"))
            is_listed = has_ids and "first_id" not in fields
            return fields, values, readable(np.frombuffer(blobs[1], "<i8")) if is_listed else None
    raise ValueError("the pickle is damaged: its parts do not match its checksum")


def _checksum(text: str, blobs: tuple[bytes, ...]) -> int:
    checksum = zlib.crc32(text.encode(errors="replace"))
    for blob in blobs:
        checksum = zlib.crc32(blob, checksum)
    return checksum
