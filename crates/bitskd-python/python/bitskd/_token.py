"""The name by which Dask knows an index. By default it would pickle the index and load it, more than once."""

import os
import uuid
from typing import Any

from ._core import Tree

_RUN = uuid.uuid4().hex


def token(owner: object, tree: Tree) -> Any:
    """It changes with each update of `tree`, and with the public attributes of `owner`."""
    from dask.tokenize import normalize_token

    public = {name: value for name, value in vars(owner).items() if not name.startswith("_")}
    # A forked child has the same run, and counts its revisions on by itself.
    return _RUN, os.getpid(), tree.revision(), normalize_token(public)
