"""What the store's queries share."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
from sqlalchemy import Connection, Row, Subquery, Table, cast, func, select

from central.store.schema import planning
from central.store.values import Whole

_MAX_BOUND_VALUES = 500
_COUNT_CHANGE = planning.update().values(changes=planning.c.changes + 1)

_Value = TypeVar("_Value")
# In quotes because SQLAlchemy 2.0 spells the type another way.
AnyRow: TypeAlias = "Row[*tuple[Any, ...]]"


def count_planning_change(connection: Connection) -> None:
    """Tell the planners, in whatever process, to look at their inputs again."""
    connection.execute(_COUNT_CHANGE)


def batches(values: Iterable[_Value]) -> list[list[_Value]]:
    """Pieces short enough for an IN clause."""
    whole = list(values)
    return [whole[first : first + _MAX_BOUND_VALUES] for first in range(0, len(whole), _MAX_BOUND_VALUES)]


def from_row(record_type: type[_Value], row: AnyRow) -> _Value:
    """The dataclass whose fields are the row's columns of the same names."""
    columns = row._mapping
    return record_type(**{name: columns[name] for name in _field_names(record_type)})  # type: ignore[arg-type]


def to_row(record: Any, record_type: type[Any] | None = None) -> dict[str, Any]:
    """A dataclass's fields by name, with numpy's numbers as Python's, which is all that drivers take."""
    values = {name: getattr(record, name) for name in _field_names(record_type or type(record))}  # type: ignore[arg-type]
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}


def satellites_in(table: Table, **equal: object) -> Subquery:
    """The table's satellites, at one step along an index for each.

    DISTINCT would read every row, and so grow slower with the archive.
    """
    own = table.alias()
    conditions = [own.c[name] == value for name, value in equal.items()]
    least = select(own.c.satellite).where(*conditions).order_by(own.c.satellite).limit(1)
    found = select(least.scalar_subquery().label("satellite")).cte(recursive=True)
    following = least.where(own.c.satellite > found.c.satellite).correlate(found).scalar_subquery()
    found = found.union_all(select(following).where(found.c.satellite.is_not(None)))
    return select(found).where(found.c.satellite.is_not(None)).subquery()


def listed(connection: Connection, satellites: Iterable[int]) -> Subquery:
    """Catalogue numbers as a table."""
    return listed_rows(connection, [[int(satellite)] for satellite in satellites], satellite=Whole)


def listed_rows(connection: Connection, rows: Sequence[Sequence[int | str]], **types: Any) -> Subquery:
    """Any number of rows as a table, from one parameter. The columns' names and types are given in order."""
    array, places = json.dumps(rows), range(len(types))
    if connection.dialect.name == "sqlite":
        row = func.json_each(array).table_valued("value").c.value
        cells = [func.json_extract(row, f"$[{place}]") for place in places]
    else:
        row = func.json_array_elements(func.json(array)).table_valued("value").c.value
        cells = [func.json_extract_path_text(row, str(place)) for place in places]
    columns = (cast(cell, types[name]).label(name) for name, cell in zip(types, cells, strict=True))
    return select(*columns).subquery()


@cache
def _field_names(record_type: type[Any]) -> tuple[str, ...]:
    return tuple(each.name for each in fields(record_type))
