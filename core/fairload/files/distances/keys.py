"""Which two columns of a table would name the ends of each pair, if the table is long."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import polars as pl

from fairload.files.distances import clues
from fairload.files.distances.clues import says
from fairload.files.distances.matrix import Context
from fairload.files.matching import ids_in
from fairload.files.table import Table
from fairload.model.advice import words_of

_MOST_KEYS = 12  # columns that are tried in pairs


@dataclass(frozen=True, eq=False)
class Key:
    """A column that may name one end of each pair."""

    table: Table
    name: str
    wordy: bool

    @cached_property
    def ids(self) -> pl.Series:
        return ids_in(self.table, self.name)

    @cached_property
    def distinct(self) -> pl.Series:
        return self.ids.unique(maintain_order=True)

    @property
    def repeats(self) -> bool:
        return len(self.distinct) < len(self.table)

    @property
    def labels(self) -> bool:
        return self.wordy or clues.titles_ids(self.table, self.name)

    def determines(self, column: str) -> bool:
        return _count_pairs(self.ids, self.table.text(column)) == len(self.distinct)


@dataclass(frozen=True, eq=False)
class Keys:
    first: Key
    second: Key

    @property
    def both(self) -> tuple[Key, Key]:
        return self.first, self.second

    @property
    def named(self) -> bool:
        """Whether the titles name two different ends, as 'from_id' and 'to_id' do."""
        first, second = (words_of(key.name) & clues.ENDS for key in self.both)
        return bool(first and second and first != second)

    @property
    def wordy(self) -> bool:
        return self.first.wordy and self.second.wordy

    @property
    def grid(self) -> int:
        return len(self.first.distinct) * len(self.second.distinct)

    @cached_property
    def unique(self) -> bool:
        rows = len(self.first.table)
        return self.grid >= rows and _count_pairs(self.first.ids, self.second.ids) == rows

    @property
    def crossed(self) -> bool:
        """Whether both columns repeat, and only together tell the rows apart."""
        return self.first.repeats and self.second.repeats and self.unique

    @property
    def density(self) -> float:
        return len(self.first.table) / self.grid

    @cached_property
    def shared(self) -> int:
        return int(self.first.distinct.is_in(self.second.distinct.implode()).sum())

    @property
    def complete(self) -> bool:
        """Whether every pair is there, perhaps apart from those of a place with itself."""
        selves = 0 if (self.first.ids == self.second.ids).any() else self.shared
        return self.crossed and len(self.first.table) in (self.grid, self.grid - selves)

    @property
    def ordered(self) -> bool:
        """Whether the pairs rise as two nested loops write them, which distances hardly do."""
        pairs = pl.DataFrame({"first": self.first.ids, "second": self.second.ids})
        pairs = pairs.cast(pl.Float64, strict=False)
        orders = (pairs.columns, pairs.columns[::-1])
        return (
            self.crossed
            and not any(key.wordy for key in self.both)
            and any(pairs.equals(pairs.sort(order)) for order in orders)
        )

    @property
    def grouped(self) -> bool:
        """Whether the rows of each first name stand together, two or more on average."""
        runs = len(self.first.ids.rle())
        return self.unique and runs == len(self.first.distinct) <= len(self.first.table) / 2


def _count_pairs(first: pl.Series, second: pl.Series) -> int:
    return pl.DataFrame({"first": first, "second": second}).n_unique()


def key_options(table: Table, columns: list[str], wordy: list[str], titled: list[str]) -> list[Key]:
    def may_be_key(name: str) -> bool:
        if len(table.index) == 2:
            return name in table.index
        describes = says(name, clues.ASIDE | clues.AMOUNT) and not clues.titles_ids(table, name)
        if name in titled or (describes and name not in wordy and len(columns) > 3):
            return False
        if name in wordy or says(name, clues.ENDS):
            return True
        # Bare numbers can only be keys at the front, where every tool puts them.
        in_front = columns.index(name) < 2 or clues.titles_ids(table, name) or len(columns) == 3
        return in_front and clues.whole_numbers(table, name) is not None

    found = list(filter(may_be_key, columns))
    likeliest = sorted(found, key=lambda name: not says(name, clues.ENDS))[:_MOST_KEYS]
    if len(columns) == len(found) == 3:
        # The distance is the last number, unless the other two columns make a grid.
        numeric = [name for name in found if name not in wordy] or found
        first, *rest = (Key(table, name, name in wordy) for name in found)
        is_distance = not (
            first.labels or first.repeats or says(first.name, clues.ENDS | clues.PLACE)
        )
        likeliest.remove(first.name if is_distance and Keys(*rest).complete else numeric[-1])
    return [Key(table, name, name in wordy) for name in found if name in likeliest]


def best_keys(options: list[Key], context: Context) -> Keys:
    """By their titles, then by structure.

    Of columns that say the same, the one with the known ids.
    """
    pairs = [Keys(*pair) for pair in combinations(options, 2)]

    @cache
    def known_share(key: Key) -> float:
        return max(context.points_named(key.distinct), context.candidates_named(key.distinct))

    for merit in (
        lambda keys: keys.named,
        lambda keys: keys.unique,
        lambda keys: keys.crossed,
        lambda keys: sum(key.labels or says(key.name, clues.ENDS) for key in keys.both),
        lambda keys: min(keys.density, 1),
        lambda keys: sum(map(known_share, keys.both)),
        lambda keys: sum(key.wordy for key in keys.both),
        lambda keys: sum(key.labels for key in keys.both),
    ):
        if len(pairs) > 1:
            best = max(map(merit, pairs))
            pairs = [keys for keys in pairs if merit(keys) == best]
    return pairs[0]
