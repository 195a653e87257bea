"""The table within rows of text: its header, the kind of each column, and the cells of the columns wanted."""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from itertools import chain, zip_longest

import numpy as np

from v2glab.arrays import Bools, Floats, Ints, Texts
from v2glab.errors import InputError, listing
from v2glab.readers import names
from v2glab.readers.numbers import Marks, number_form, proven_marks, read_numbers
from v2glab.readers.options import Findings, TableOptions, quoted
from v2glab.readers.shapes import LONGEST, is_missing, shape_of, where_shape
from v2glab.readers.sources import MAX_COLUMNS, MAX_ROWS, Block, Row, Source, in_pieces, unpack
from v2glab.readers.stamps import stamp_form

MAX_CELLS_READ = 40_000_000

_SAMPLE_ROWS = 600
_SAMPLE_CELLS = 60_000
_has_digit = re.compile(r"\d").search
_UNIT_CELL = re.compile(r"[\[(].*[\])]|(?:\S{1,4}/)?[kmg]?(?:wh?|va[rh]*)|[-dmyjthms./: ]{5,}|utc|%|-", re.IGNORECASE)


class Kind(Enum):
    """What a cell holds. A column has the commonest kind of its filled cells."""

    EMPTY, TEXT, NUMBER, CLOCK, DATE = range(5)


_VALUES = (Kind.NUMBER, Kind.CLOCK, Kind.DATE)


def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if len(cell) > LONGEST:
        return Kind.TEXT
    shape = shape_of(cell)
    if number_form(shape):
        return Kind.NUMBER
    form = stamp_form(shape)
    return Kind.TEXT if not form else Kind.DATE if "day" in form.re.groupindex else Kind.CLOCK


class Cells:
    """Some columns of a table, by position, with each row's number as an editor or a spreadsheet shows it."""

    def __init__(self, packed: dict[int, list[str]], is_data: Bools, overfull: list[int]) -> None:
        self._packed, self._is_data, self._kept = packed, is_data, dict[int, Texts]()
        self.rows: Ints = np.flatnonzero(is_data) + 1
        self.overfull = np.isin(self.rows, overfull)
        """Rows with more cells than the header has names. Their cells may have slipped."""

    def __getitem__(self, column: int) -> Texts:
        """A column's cells, which are kept from then on."""
        return self._kept.setdefault(column, self.once(column))

    def once(self, column: int) -> Texts:
        """A column's cells, for turning into numbers or times. Kept, a million would hold 80 MB."""
        return self._kept[column] if column in self._kept else _trimmed(self._packed[column])[self._is_data]

    def where(self, among: Bools) -> str:
        """``rows 4, 9 and 3 more``."""
        return row_listing(self.rows[among].tolist())


def first(columns: Sequence[int]) -> int | None:
    return columns[0] if columns else None


def row_listing(rows: Sequence[int]) -> str:
    return f"row{'s' if len(rows) > 1 else ''} {listing(rows)}"


class Table:
    """A source whose header has been found. Only a sample of its rows is held until `read` is called."""

    def __init__(self, source: Source, options: TableOptions) -> None:
        self.source = source
        head = list(_head(source.head(_SAMPLE_ROWS)))
        if not any(map(any, head)):
            raise InputError("The file holds no rows of data. Export it again, and check the period chosen.")
        kinds = [[kind_of(cell) for cell in row] for row in head]
        header, self._skip = (source.header, source.above) if source.header else _find_header(head, kinds)
        self.titles = [*source.titles, *(row for row in head[: max(self._skip - any(header), 0)] if any(row))]
        self._names = list(filter(None, header))
        self.header = _distinct_names(header)
        width = len(self.header)
        body = [(*row, *[""] * width)[:width] for row in head[self._skip :] if any(map(_has_digit, row))]
        if not body:
            raise InputError(
                f"There are no rows of data under the header {quoted(', '.join(header))}. Export it again."
            )
        self.sample: list[Row] = list(zip(*body, strict=True))
        self.kinds = _column_kinds([[kind_of(cell) for cell in row] for row in body])
        self._anchor = (self.of_kind(Kind.DATE) or self.of_kind(Kind.NUMBER) or [0])[0]  # filled in every row of data
        proven = proven_marks(cell for column in self.of_kind(Kind.NUMBER) for cell in self.sample[column])
        given = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._marks = Marks(given, proven.pop() if len(proven) == 1 else None, source.usual_mark)

    def of_kind(self, *kinds: Kind) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def named(self, vocabulary: names.Vocabulary, among: Iterable[int] | None = None) -> list[int]:
        """The columns, of all or of some, whose name is in the vocabulary."""
        columns = range(len(self.header)) if among is None else among
        return [column for column in columns if vocabulary(self.header[column])]

    def choices(self, columns: Iterable[int] | None = None) -> str:
        """Some columns' names, or all, as a message lists them."""
        return names.choices(self.header if columns is None else [self.header[column] for column in columns])

    def numbers(self, cells: Texts, findings: Findings) -> tuple[Floats, set[str]]:
        """Cells of this table as numbers, with the units written after them."""
        return read_numbers(cells, self._marks, findings)

    def read(self, columns: Iterable[int], findings: Findings) -> Cells:
        """Walk the whole source, for the only time, and keep these columns of its rows of data."""
        parts: dict[int, list[str]] = {column: [] for column in columns}
        if self.source.size > MAX_ROWS or self.source.size * len(parts) > MAX_CELLS_READ:
            raise InputError(
                f"The table has {self.source.size:,} rows, and {len(parts):,} columns to read. The limit is "
                f"{MAX_ROWS:,} rows and {MAX_CELLS_READ:,} cells. Export a shorter period."
            )
        kept: list[Bools] = []
        remarks: list[int] = []
        overfull: list[int] = []
        walked = 0
        ending: list[Row] = []
        for block in self.source.blocks():
            packed = {column: block.column(column) for column in {*parts, self._anchor}}
            for column, part in parts.items():
                part.append(packed[column])
            kept.append(self._sift(block, packed[self._anchor], walked, remarks, overfull))
            walked += len(block.widths)
            if self.source.may_be_cut:
                ending = [*ending, *block.rows(range(len(block.widths))[-2:])][-2:]
        self.source.release()
        is_data = np.concatenate(kept)
        if not is_data.any():
            raise InputError("There are no rows of data under the header. Export the file again.")
        if walked - self._skip > 1 and ending and self._is_cut(ending[0], ending[1], walked in remarks[-1:]):
            raise InputError(
                f"The file is cut short in the middle of row {walked:,}. Export it again. "
                "If that row is whole, end it with a line break."
            )
        if remarks:
            findings.note(f"Left out as totals, remarks or repeated headers: {row_listing(remarks)}.")
        return Cells(parts, is_data, overfull)

    def _sift(self, block: Block, anchors: str, above: int, remarks: list[int], overfull: list[int]) -> Bools:
        """Which rows of a block hold data. The numbers of odd rows are added to the two lists."""
        width = len(self.header)
        is_data = where_shape(anchors, lambda shape: kind_of(shape.strip()) is self.kinds[self._anchor])
        is_data &= self.kinds[self._anchor] is not Kind.EMPTY
        if 20 * np.sum(~is_data) > len(is_data) and kind_of(self._names[0] if self._names else "") not in _VALUES:
            is_data |= _opens_with_a_value(block)
        spills = block.widths.max() > width and block.column(width).strip("\0 ")
        is_data &= block.widths <= (width if spills else width + 1)  # a separator may close each line
        in_body = np.arange(len(is_data)) >= self._skip - above
        odd = np.flatnonzero(in_body & ~is_data).tolist()
        for position, row in zip(odd, block.rows(odd) if odd else (), strict=True):
            if not "".join(row).strip():
                continue
            if (len(row) == width and row[self._anchor][:1].isdigit()) or not self._is_remark(row):
                is_data[position] = True
                overfull += [above + position + 1] if "".join(row[width:]).strip() else []
            else:
                remarks.append(above + position + 1)
        return is_data & in_body

    def _is_cut(self, above: Row, last: Row, is_remark: bool) -> bool:
        """Whether a last row with no line end lacks cells, or stops within a cell that is otherwise always alike."""
        if not "".join(last).strip():
            return False
        if len(last) < min(len(above), len(self.header)):
            return not is_remark or (_begins_alike(last, above) and not self._is_remark(above))
        *others, ours = (re.sub("^-?0+", "0", shape_of(cell.strip())) for cell in (*self.sample[-1][:-1], last[-1]))
        alike = len(others) >= 10 and len(set(others)) == 1 and self.kinds[-1] not in (Kind.TEXT, Kind.EMPTY)
        return alike and not is_remark and len(last) == len(self.header) and others[0][:-1].startswith(ours)

    def _is_remark(self, row: Row) -> bool:
        anchor = self._anchor
        if anchor < len(row) and kind_of(row[anchor].strip()) is self.kinds[anchor]:
            return False
        filled = list(filter(None, map(str.strip, row)))
        if not filled or filled == self._names or filled[0].startswith("#"):
            return True
        if not filled[0][0].isdigit() and names.TOTAL(filled[0]):
            return True
        if len(filled) > 1 and 2 * len(row) >= len(self.header):
            return False
        like_data = len(row) == len(self.header) and _begins_alike(row, [self.sample[0][-1]])
        return kind_of(filled[0]) is Kind.TEXT and not like_data


def _opens_with_a_value(block: Block) -> Bools:
    """Rows that are no remark, since their first filled cell is a number or a time. Only three columns are tried."""
    valued, blank = np.zeros(len(block.widths), bool), np.ones(len(block.widths), bool)
    for packed in map(block.column, range(3)):
        valued |= blank & where_shape(packed, lambda shape: kind_of(shape.strip()) in _VALUES)
        blank &= where_shape(packed, lambda shape: not shape.strip())
    return valued


def _begins_alike(row: Row, other: Row) -> bool:
    """Whether a row's first cell has the shape of another's, or of its beginning, whatever their letters."""
    ours, theirs = (re.sub(r"[^\W\d]", "a", shape_of(cells[0])) if cells else "" for cells in (row, other))
    return bool(ours) and theirs.startswith(ours)


def _head(rows: Iterator[Row]) -> Iterator[Row]:
    cells = 0
    for count, row in enumerate(rows):
        if len(row) > MAX_COLUMNS:
            raise InputError(
                f"The table has {len(row):,} columns, and the limit is {MAX_COLUMNS:,}. Keep those needed."
            )
        yield [cell.strip() for cell in row]
        cells += len(row)
        if cells > _SAMPLE_CELLS and count > 50:
            return


def _trimmed(parts: list[str]) -> Texts:
    """Cells without padding or Excel's ``="0123"`` wrapping. Where many are equal, they share one string."""

    def cells(packed: str) -> Iterable[str]:
        plain = list(map(str.strip, unpack(packed)))
        if '"' in packed:
            plain = [cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell for cell in plain]
        return map(sys.intern, plain) if len(set(plain[:200])) < 180 else plain

    return np.fromiter(chain.from_iterable(map(cells, chain.from_iterable(map(in_pieces, parts)))), dtype=object)


def _column_kinds(rows: list[list[Kind]]) -> list[Kind]:
    counts: list[Counter[Kind]] = [Counter() for _ in range(max(map(len, rows)))]
    for row in rows:
        for count, kind in zip(counts, row, strict=False):
            count[kind] += kind is not Kind.EMPTY
    return [max(reversed(Kind), key=count.__getitem__) if count.total() else Kind.EMPTY for count in counts]


def _find_header(head: list[Row], kinds: list[list[Kind]]) -> tuple[Row, int]:
    """The header, and the number of rows before the data.

    The later rows of the sample show what a row of data looks like. The header is the row above such rows that
    names most of their columns. A row of units just above the data is joined to it.
    """
    filled = [index for index, row in enumerate(head) if any(row)]
    valued = [index for index in filled if {Kind.NUMBER, Kind.DATE} & set(kinds[index])]
    if not valued:
        raise InputError(
            f"No row holds a date or a number; the first is {quoted(', '.join(head[filled[0]]))}. "
            "Export a table with its rows of data."
        )
    dated = [index for index in valued if Kind.DATE in kinds[index]]
    later = dated if 2 * len(dated) >= len(valued) else valued
    layouts = Counter(tuple(kinds[index]) for index in later[len(later) // 3 :])
    typical = max(layouts, key=lambda layout: layouts[layout] * sum(kind is not Kind.EMPTY for kind in layout))
    is_data = [_is_like(kinds[index], typical) for index in filled]
    width = len(typical)

    def merit(place: int) -> tuple[int, int]:
        row = head[filled[place]]
        run = next((length for length, data in enumerate(is_data[place + 1 : place + 6]) if not data), 5)
        named = sum(map(bool, row[:width])) - sum(map(bool, row[width:])) // 2
        return named + 2 * any(map(names.TIME, row[:50])) - 3 * _is_units(row), run

    seen = np.cumsum(is_data)
    above = [place for place, data in enumerate(is_data) if not data and seen[place] < 8 and any(is_data[place:][:12])]
    above = [
        place for place in above if 2 * sum(map(bool, head[filled[place]])) >= sum(k is not Kind.EMPTY for k in typical)
    ]
    if not above:
        return [""] * width, filled[is_data.index(True)]
    place = max(above, key=merit)
    last = is_data.index(True, place) - 1
    header, below = head[filled[place]], head[filled[last]]
    if last == place or not _is_units(below):
        return header, filled[place] + 1
    joined = [f"{name} {unit}".strip(" -") for name, unit in zip_longest(header, below, fillvalue="")]
    return joined, filled[last] + 1


def _is_like(row: Sequence[Kind], typical: Sequence[Kind]) -> bool:
    pairs = list(zip(typical, row, strict=False))
    if Kind.DATE in typical:
        return (Kind.DATE, Kind.DATE) in pairs
    numbers = pairs.count((Kind.NUMBER, Kind.NUMBER))
    return 2 * numbers > typical.count(Kind.NUMBER) and (Kind.NUMBER, Kind.TEXT) not in pairs


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    return 2 * sum(len(cell) < 40 and bool(_UNIT_CELL.fullmatch(cell)) for cell in filled) > len(filled)


def _distinct_names(header: Row) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for position, written in enumerate(header, 1):
        name = " ".join(written.split()).removeprefix("# ") or f"column {position}"
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
