"""A property that gives way to an attribute of the same name."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class DefaultAttribute(Generic[Value]):
    """A program may have set this name on an index before a release gave it a meaning, and still can."""

    def __init__(self, get: Callable[[Any], Value]) -> None:
        self._get = get
        self.__doc__ = get.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        return self if instance is None else self._get(instance)  # type: ignore[return-value]
