"""What the name and the cells of a column suggest about its part in a table of distances."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from fairload.files.distances.cells import holds_clock_times
from fairload.files.numerals import MISSING, holds_codes, holds_numbers
from fairload.files.roles import ID_NAME
from fairload.files.table import Table
from fairload.model.advice import words_of


def _words(text: str) -> frozenset[str]:
    return frozenset(form for word in text.split() for form in (word, word + "s"))


# A Shapefile cuts names to ten letters, hence 'destinatio', 'leng' and the like.
TIME = _words("time traveltime trav duration minute minu min second sec hour")
LENGTH = _words("distance dist length leng km kilometer kilometre kilo mile meter metre")
MEASURE = TIME | LENGTH | _words("cost impedance")
POINT = _words("point customer client pupil student patient stop tract household demand")
POINT |= {"i"}  # i and j, as in the textbooks
CANDIDATE = _words(
    "candidate center centre site facility facilities store depot school warehouse hub"
)
CANDIDATE |= {"j"}
FROM = _words("from origin orig source src start input in")
TO = _words("to destination destinatio dest dst target end near")
ENDS = POINT | CANDIDATE | FROM | TO
PLACE = _words(
    "zone taz block zip zipcode postcode geoid fips node name place location city town county"
)
_SURE_AMOUNT = _words("demand weight population capacity volume revenue quantity qty income")
_SURE_AMOUNT |= {"trips", "visits", "orders", "sales", "pupils", "students", "people", "households"}
AMOUNT = _SURE_AMOUNT | _words(
    "pop supply count size total sum mean average stddev min max age year"
)
_CODES = _words("zip zipcode postcode postal code geoid fips")
ASIDE = _words("rank shape departure arrival lat latitude lon long lng longitude x y")
_UNNAMED = re.compile(
    r"column1|Unnamed: 0(\.\d+)?|__index_level_\d+__|\.\.\.1|(?i:oid_?|no\.|nr\.|#|row)"
)
_LIKE_A_DISTANCE = (
    r"(?i)^(inf|[\d.,:]+|([\d.,]+ ?(km|mi|miles?|mins?|minutes?|hours?|secs?| [hms]) ?)+)$"
)
POSITION = r"\d\.\d+, ?-?\d+\.\d"  # a latitude and a longitude in one cell
CLEAR_MAJORITY = 2  # a side with this many times the names of the other is hardly the candidates
SAMPLE_NAMES = 100
SAMPLE_COLUMNS = 50
SAMPLE_ROWS = 10_000


def says(column: str, words: frozenset[str]) -> bool:
    return not words.isdisjoint(words_of(column))


def says_only(column: str, words: frozenset[str]) -> bool:
    own = words_of(column)
    return bool(own) and own <= words


def mostly_say(texts: Sequence[str], words: frozenset[str]) -> bool:
    """Whether names are like 'Depot 1' and 'Depot 2'."""
    sample = texts[:SAMPLE_NAMES]
    return 2 * sum(says(text, words) for text in sample) > len(sample)


def titles_ids(table: Table, column: str) -> bool:
    return table.headed and bool(ID_NAME.fullmatch(column) or _UNNAMED.fullmatch(column))


def holds_names(table: Table, column: str) -> bool:
    if holds_numbers(table, column):
        return holds_codes(table, column)
    if holds_clock_times(table, column):
        return False
    # A column of a sparse matrix is mostly one mark for 'missing'; names vary.
    text = head(table).text(column)
    if 2 * text.str.contains(POSITION).sum() > len(text):
        return True
    return not (text.str.to_lowercase().is_in(MISSING) | text.str.contains(_LIKE_A_DISTANCE)).all()


def whole_numbers(table: Table, column: str) -> pl.Series | None:
    """The first cells of a column, if all that are filled are whole numbers."""
    text = head(table).text(column)
    numbers = text.filter(text != "").cast(pl.Float64, strict=False)
    whole = len(numbers) and not numbers.null_count() and (numbers % 1 == 0).all()
    return numbers if whole else None


def numbers_the_rows(table: Table, column: str) -> bool:
    """Such as the index that pandas writes, or the OBJECTID of ArcGIS."""
    titled = titles_ids(table, column)
    if says(column, ENDS) or not (titled or column == table.columns[0]):
        return False
    numbers = whole_numbers(table, column)
    if numbers is None or not numbers.is_unique().all():
        return False
    return titled or (numbers[0] in (0, 1) and counts_up(numbers))


def counts_up(numbers: pl.Series) -> bool:
    return len(numbers) > 1 and bool((numbers.diff().drop_nulls() == 1).all())


def names_an_amount(title: str) -> bool:
    """'Annual demand' does, but 'Population Center' and 'Max Street' do not."""
    return says_only(title, AMOUNT | _CODES) or (
        says(title, _SURE_AMOUNT) and not says(title, CANDIDATE | MEASURE)
    )


def head(table: Table) -> Table:
    if len(table) <= SAMPLE_ROWS:
        return table
    if "head" not in table.findings:
        table.findings["head"] = table.take(np.arange(SAMPLE_ROWS))
    first: Table = table.findings["head"]
    return first
