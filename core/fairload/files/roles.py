"""Which column serves as what."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from fairload.files import names
from fairload.files.numerals import holds_codes, holds_numbers
from fairload.files.table import Table
from fairload.model import InputError, Metric, Scale
from fairload.model.advice import geographic_columns

ID_NAME = re.compile(r"(?i:(.*[ _-])?(id|objectid|fid|index|key|code|no|nr|number))|.*[a-z]I[dD]")


@dataclass(frozen=True)
class Roles:
    """Column names as the user typed them. Without `features`, they are found in the table.

    `distance_columns` names the point, candidate and distance of a long table, `distance_layout`
    is that of a wide one, and `distance_measure` chooses among several kinds of distance. `labels`
    holds an existing clustering. `geographic` says whether distances are measured on the globe;
    None leaves that to the table's geometry.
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

    def point_columns(self, table: Table) -> list[str]:
        """The columns that describe a point, apart from its id and its default features."""
        wanted = [(name, "features") for name in self.features] + [
            (name, "group") for name in self.groups
        ]
        wanted += [
            (name, field)
            for name, field in ((self.weight, "weight"), (self.labels, "labels"))
            if name
        ]
        return list(dict.fromkeys(table.find(name, field) for name, field in wanted))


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
