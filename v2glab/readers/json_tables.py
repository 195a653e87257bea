"""The tables in a JSON document, as rows of text."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import islice
from typing import Any

from v2glab.errors import InputError
from v2glab.readers.sources import MAX_NESTING, Row, Source

MAX_JSON_BYTES = 250_000_000


def is_json(start: str) -> bool:
    return bool(re.match(r'\{|\[\s*[\[{"\]\d]', start))


def json_tables(text: str) -> list[Source]:
    """Every table in a JSON document, or in JSON with a record on each line, the longest first."""
    if len(text) > MAX_JSON_BYTES:
        raise InputError(f"JSON is limited to {MAX_JSON_BYTES // 10**6} MB. Export a shorter period, or save as CSV.")
    tables = sorted(_tables_in(_parse(text), [], 0), key=lambda table: -table.size)
    if not tables:
        raise InputError("This JSON holds no table: no list of records, and no columns of equal length.")
    return tables[:20]


def _parse(text: str) -> Any:
    """The document, with its numbers left as text. Equal ones share a string, which spares a fifth of the memory."""
    shared = cache(str)
    decoder = json.JSONDecoder(parse_float=shared, parse_int=shared, parse_constant=str, strict=False)
    documents, position, filled = [], 0, re.compile(r"\S").search
    try:
        while start := filled(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"The JSON is cut short or damaged at line {error.lineno:,}, column {error.colno:,} ({error.msg}). "
            "Export it again."
        ) from None
    except RecursionError:
        _check_depth(MAX_NESTING + 1)
    return documents[0] if len(documents) == 1 else documents


def _check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"The JSON is nested deeper than the limit of {MAX_NESTING} levels. Export a list of records.")


def _tables_in(node: Any, titles: list[Row], depth: int) -> Iterator[Source]:
    """The tables under a node. The plain values beside a table serve as its title lines."""
    _check_depth(depth)
    children: Iterable[Any] = ()
    if isinstance(node, dict):
        titles = titles + [[key, value] for key, value in islice(node.items(), 100) if isinstance(value, str)]
        yield from (keyed := list(_keyed_table(node, titles)))
        children = [child for child in islice(node.values(), 100) if not (keyed and isinstance(child, dict))]
    elif isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        yield _records(node, titles, depth)
        children = node if len(node) == 1 else _inner_lists(node)
    elif isinstance(node, list) and node and all(isinstance(item, list) for item in node):
        if any(isinstance(cell, dict | list) for cell in node[0]):
            children = [[item for inner in node for item in inner]]
        else:
            yield _table(None, len(node), lambda: node, titles)
    for child in children:
        yield from _tables_in(child, titles, depth + 1)


def _inner_lists(records: list[dict[str, Any]]) -> Iterator[list[Any]]:
    """For each key that holds a list, the lists of all records as one: the days of a month, say."""
    for key in dict.fromkeys(
        key for record in records[:100] for key, value in record.items() if isinstance(value, list)
    ):
        yield [item for record in records if isinstance(record.get(key), list) for item in record[key]]


def _table(header: Iterable[Any] | None, size: int, rows: Callable[[], Iterable[Any]], titles: list[Row]) -> Source:
    names = None if header is None else _texts(header)
    return Source(lambda: map(_texts, rows()), "JSON", size, header=names, titles=titles)


def _texts(values: Iterable[Any]) -> Row:
    """A row as text. Most are text already, which joining them shows at once."""
    row = list(values)
    try:
        if "\0" not in "".join(row):
            return row
    except TypeError:
        pass
    return [cell if type(cell) is str and "\0" not in cell else _text(cell) for cell in row]


def _text(value: Any) -> str:
    return "" if value is None or isinstance(value, dict | list) else str(value).replace("\0", "")


def _keyed_table(node: dict[str, Any], titles: list[Row]) -> Iterator[Source]:
    """The tables that pandas and web services write as objects: split, by column, by row, or from time to value."""
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    flat = {key: value for key, value in lists.items() if not isinstance(value[0], dict | list)}
    if "columns" in flat and "data" in lists and all(isinstance(row, list) for row in lists["data"]):
        data, index = lists["data"], flat.get("index") or range(len(lists["data"]))
        header = ["index", *flat["columns"]]
        yield _table(header, len(data), lambda: ([at, *row] for at, row in zip(index, data, strict=False)), titles)
    elif len(flat) > 1 and len(sizes := set(map(len, flat.values()))) == 1:
        yield _table(flat, sizes.pop(), lambda: zip(*flat.values(), strict=True), titles)
    elif node and all(isinstance(value, dict) and value for value in node.values()):
        inner = next(iter(node.values()))
        if _counts(inner):
            columns = node.values()
            yield _table(
                ["index", *node], len(inner), lambda: ([at, *(c.get(at) for c in columns)] for at in inner), titles
            )
        elif _counts(node):
            yield _table(["index", *inner], len(node), lambda: ([at, *map(node[at].get, inner)] for at in node), titles)
    elif len(node) > 1 and _counts(node):
        yield _table(["time", "value"], len(node), node.items, titles)


def _counts(node: dict[str, Any]) -> bool:
    """Whether the keys are times or row numbers rather than names."""
    return all(key[:1].isdigit() for key in islice(node, 10))


def _records(records: list[dict[str, Any]], titles: list[Row], depth: int) -> Source:
    """A list of objects, with the fields of nested objects named ``outer.inner``."""
    layouts = {tuple(record): record for record in records}
    examples = [*records[:100], *islice(layouts.values(), 1000)]
    fields = list(dict.fromkeys(path for record in examples for path in _paths(record, depth)))
    keys = [path[0] for path in fields]
    flat = all(len(path) == 1 for path in fields)

    def rows() -> Iterator[Iterable[Any]]:
        return (map(record.get, keys) if flat else [_follow(record, path) for path in fields] for record in records)

    return _table(map(".".join, fields), len(records), rows, titles)


def _paths(record: dict[str, Any], depth: int) -> Iterator[tuple[str, ...]]:
    _check_depth(depth)
    for key, value in record.items():
        if isinstance(value, dict):
            yield from ((key, *path) for path in _paths(value, depth + 1))
        elif not isinstance(value, list):
            yield (key,)


def _follow(value: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value
