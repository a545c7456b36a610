"""Which column serves as what."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from fairload.files import names
from fairload.files.numerals import holds_codes, holds_numbers
from fairload.files.table import Table
from fairload.model import Balance, InputError, Metric, Scale
from fairload.model.advice import geographic_columns
from fairload.model.balance import SIZE

ID_NAME = re.compile(r"(?i:(.*[ _-])?(id|objectid|fid|index|key|code|no|nr|number))|.*[a-z]I[dD]")


@dataclass(frozen=True)
class Roles:
    """Column names as the user typed them. Without `features`, they are found in the table.

    `distance_columns` names the point, candidate and distance of a long table, `distance_layout`
    is that of a wide one, and `distance_measure` chooses among several kinds of distance. `labels`
    holds an existing clustering. `geographic` says whether distances are measured on the globe;
    None leaves that to the table's geometry.
    `capacity` and `staff` are columns of the candidates, or else of the points. `current` and
    `lock` hold names of clusters.
    """

    features: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    weight: str | None = None
    id: str | None = None
    labels: str | None = None
    distance_columns: tuple[str, ...] = ()
    geographic: bool | None = None
    drop_incomplete: bool = False
    distance_layout: str | None = None
    distance_measure: str | None = None
    size: str | None = None
    counts: tuple[str, ...] = ()
    balance: tuple[Balance, ...] = ()
    service: str | None = None
    capacity: str | None = None
    staff: str | None = None
    current: str | None = None
    lock: str | None = None

    @property
    def plan_roles(self) -> dict[str, str]:
        given = {"current": self.current, "lock": self.lock}
        return {role: name for role, name in given.items() if name is not None}

    @property
    def site_roles(self) -> dict[str, str]:
        given = {"capacity": self.capacity, "staff": self.staff}
        return {role: name for role, name in given.items() if name is not None}

    def point_columns(self, table: Table) -> list[str]:
        """The columns that describe a point, apart from its id and its default features."""
        wanted = [(name, "features") for name in self.features]
        wanted += [(name, "group") for name in self.groups]
        wanted += [(name, "counts") for name in self.counts]
        singles = ("weight", "labels", "size", "service", "current", "lock")
        wanted += [(name, field) for field in singles if (name := getattr(self, field))]
        found = [table.find(name, field) for name, field in wanted]
        return list(dict.fromkeys(found + self.balanced_columns(table)))

    def balanced_columns(self, table: Table) -> list[str]:
        found = (balanced_column(balance, table) for balance in self.balance)
        return [column for column in found if column is not None]

    def site_columns(self, table: Table) -> list[str]:
        """Those of the columns of capacity and staff that this table has."""
        return [table.find(name, role) for role, name in self.site_roles.items() if table.has(name)]

    def amount_columns(self, table: Table) -> list[str]:
        """The columns of a table of points that hold amounts or clusters, and so no ids."""
        own = replace(self, features=(), groups=(), weight=None, labels=None)
        return own.point_columns(table) + self.site_columns(table)


def as_balanced(column: str) -> str:
    """How a balance names a column. A bare 'size' stands for the sizes."""
    return f'"{column}"' if column == SIZE else column


def balanced_column(balance: Balance, table: Table) -> str | None:
    """The column that a balance names, or None for the sizes."""
    name = balance.column
    if name == SIZE or (names.folded(name) == SIZE and not table.has(name)):
        return None
    quoted = len(name) > 2 and name[0] == name[-1] == '"' and not table.has(name)
    return table.find(name[1:-1] if quoted else name, "balance")


def on_globe(metric: object, scale: object) -> bool | None:
    """Roles.geographic for the metric and the scale that the user gave, or left out as None."""
    if metric is None and scale in (None, Scale.NONE):
        return None
    return metric == Metric.HAVERSINE


def named_features(table: Table, roles: Roles) -> list[str]:
    features = [table.find(name, "features") for name in roles.features]
    if len(set(features)) < len(features):
        raise InputError(
            f"the features {names.listing(features)} name a column twice; name each once",
            "features",
        )
    if roles.geographic and geographic_columns(features) == (1, 0):
        raise InputError(
            f"the features are {names.listing(features)}, but haversine reads latitude first; "
            "swap them",
            "features",
        )
    return features


def name_column(table: Table, taken: Collection[str], preferred: str | None) -> str | None:
    """The column that names the rows of a table of candidates."""
    if preferred is not None and table.has(preferred):
        return table.find(preferred, "id")
    geometry = table.geometry
    taken = {*taken, *((geometry.column or "", *geometry.added) if geometry else ())}
    unique = [
        name
        for name in table.columns
        if name not in taken and table.text(name).n_unique() == len(table)
    ]
    wordy = [name for name in unique if not holds_numbers(table, name) or holds_codes(table, name)]
    titled = [name for name in wordy if "name" in name.casefold()]
    return next(iter(titled + wordy + list(filter(ID_NAME.fullmatch, unique))), None)
