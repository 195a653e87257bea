"""The tables in a JSON document."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, repeat
from typing import Any

from v2glab.errors import InputError
from v2glab.readers.json_parsing import Items, Keyed, Path, is_column, packed, parse
from v2glab.readers.sources import Column, PackedColumns, Row, Source, pack, unpack

MAX_TABLES = 1000

_MOST_HEADERS = 20


def is_json(start: str) -> bool:
    return bool(re.match(r'\{|\[\s*[\[{"\]\d]', start))


def json_tables(text: bytes) -> list[Source]:
    """The tables in a JSON document, or in JSON with a record on each line, the longest first."""
    tables = sorted(_tables_in(parse(text), []), key=lambda table: -table.size)
    if not tables:
        raise InputError("This JSON holds no table: no list of records, and no columns of equal length.")
    headers = list(dict.fromkeys(table.header for table in tables))[:_MOST_HEADERS]
    tables = [table for table in tables if table.header in headers]
    if len(tables) > MAX_TABLES:
        raise InputError(f"This JSON holds more than the limit of {MAX_TABLES:,} tables. Export one list of records.")
    return tables


def _tables_in(node: Any, titles: list[Row]) -> Iterator[Source]:
    """The tables under a node. The plain values beside a table serve as its title lines."""
    children: Iterable[Any] = ()
    if isinstance(node, dict):
        titles = titles + [[key, value] for key, value in islice(node.items(), 100) if isinstance(value, str)]
        yield from (columns := list(_table_by_column(node, titles)))
        children = [child for child in node.values() if not (columns and is_column(child))]
    elif isinstance(node, Keyed):
        if is_column(node):
            yield _table(["time", "value"], node.keys.size, [node.keys.column, node.values.column], titles)
        elif isinstance(node.values.first, dict):
            yield _table(
                ["index", *_names(node.values.fields)], node.keys.size, [node.keys.column, *_all(node.values)], titles
            )
        children = [_within(node.values)]
    elif isinstance(node, Items):
        if node.fields and (node.are_rows or isinstance(node.first, dict)):
            yield _table(None if node.are_rows else _names(node.fields), node.size, _all(node), titles)
        children = [_within(node)] if node.size else []
    for child in children:
        yield from _tables_in(child, titles)


def _within(items: Items) -> Any:
    """The one item; or of several, the arrays that they hold, joined end to end."""
    if items.size == 1:
        return packed(items.first)
    return dict(zip(_names(items.inner), items.inner.values(), strict=True))


def _names(paths: Iterable[Path]) -> list[str]:
    """The fields of nested objects are named ``outer.inner``."""
    return [".".join(map(str, path)) for path in paths]


def _all(items: Items) -> list[Column]:
    return [partial(items.column, path) for path in items.fields]


def _table_by_column(node: dict[str, Any], titles: list[Row]) -> Iterator[Source]:
    """The tables that pandas and web services write as objects: split, as arrays of one length, or keyed by row."""
    arrays = {key: child for key, child in node.items() if isinstance(child, Items) and is_column(child)}
    if "columns" in arrays and isinstance(rows := node.get("data"), Items) and rows.are_rows:
        indexed = "index" in arrays and arrays["index"].size == rows.size
        index = arrays["index"].column if indexed else lambda: pack(map(str, range(rows.size)))
        yield _table(["index", *unpack(arrays["columns"].column())], rows.size, [index, *_all(rows)], titles)
    elif len(arrays) > 1 and len(sizes := {array.size for array in arrays.values()}) == 1:
        yield _table(arrays, sizes.pop(), [array.column for array in arrays.values()], titles)
    elif node and all(isinstance(child, Keyed) and is_column(child) for child in node.values()):
        keys = _all_keys(list(node.values()))
        columns = [partial(_aligned, child, keys) for child in node.values()]
        yield _table(["index", *node], keys.count("\0") + 1, [lambda: keys, *columns], titles)


def _all_keys(columns: list[Keyed]) -> str:
    distinct = dict.fromkeys(column.keys.column() for column in columns)
    return pack(distinct if len(distinct) == 1 else dict.fromkeys(unpack(pack(distinct))))


def _aligned(column: Keyed, index: str) -> str:
    keys, values = column.keys.column(), column.values.column()
    if keys == index:
        return values
    return pack(map(dict(zip(unpack(keys), unpack(values), strict=True)).get, unpack(index), repeat("")))


def _table(header: Iterable[str] | None, size: int, columns: list[Column], titles: list[Row]) -> Source:
    names = None if header is None else tuple(name.replace("\0", "") for name in header)
    return Source(lambda: iter([PackedColumns(size, columns)]), "JSON", size, header=names, titles=titles)
