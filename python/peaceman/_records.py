"""Dataclasses from the dictionaries that the native layer returns."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")


@functools.cache
def _names(kind: "type[DataclassInstance]") -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


def record(kind: type[Record], fields: Mapping[str, Any]) -> Record:
    """Fill a dataclass from the entries that it has fields for."""
    # A frozen class's own constructor takes longer than a small solve does.
    made = object.__new__(kind)
    vars(made).update({name: fields[name] for name in _names(kind)})
    return made
