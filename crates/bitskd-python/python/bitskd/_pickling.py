"""The stored form of `Index`, `GeoIndex` and `KDTree`.

Version 1 is the tuple `(1, fields, blobs, checksum, others)`. `fields` is JSON text, `blobs` are arrays as
little-endian bytes, and `checksum` is the CRC-32 of all those in turn. `others` are the
attributes that a user or a subclass has added. Nothing of the tree's layout or of NumPy's own pickles
is in it, so any release can build from it.

Version 2 is the same, but its fields have the `periods` of an `Index`. It is written only for an index that
has some, so that a release which knows none refuses it.
"""

import json
import zlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

VERSION = 2
State: TypeAlias = tuple[int, str, tuple[bytes, ...], int, dict[str, Any]]


def pack(owner: object, own: tuple[str, ...], fields: dict[str, Any], *arrays: NDArray[Any]) -> State:
    """`fields` and `arrays` stand for the attributes named in `own`."""
    others = {name: value for name, value in vars(owner).items() if name not in own}
    text = json.dumps(fields)
    blobs = tuple(np.asarray(array, dtype=array.dtype.newbyteorder("<")).tobytes() for array in arrays)
    return 2 if "periods" in fields else 1, text, blobs, _checksum(text, blobs), others


def unpack(owner: object, state: Any, *dtypes: str) -> tuple[dict[str, Any], list[NDArray[Any]]]:
    """Gives `owner` its other attributes. Returns the fields, and a read-only array of each dtype."""
    match state:
        case (int(version), *_) if version > VERSION:
            raise ValueError(
                f"the pickle has version {version}, and needs a newer bitskd: this one reads {VERSION}"
            )
        case (1 | 2, str(text), tuple(blobs), int(checksum), dict(others)) if [
            type(blob) for blob in blobs
        ] == [bytes] * len(dtypes) and checksum == _checksum(text, blobs):
            vars(owner).update(others)
            return json.loads(text), [np.frombuffer(*pair) for pair in zip(blobs, dtypes, strict=True)]
    raise ValueError("the pickle is damaged: its parts do not match its checksum")


def _checksum(text: str, blobs: tuple[bytes, ...]) -> int:
    checksum = zlib.crc32(text.encode(errors="replace"))
    for blob in blobs:
        checksum = zlib.crc32(blob, checksum)
    return checksum
