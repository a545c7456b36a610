"""The groups of arguments that commands share. The model checks their values."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from fairload.model import Options


def _panel(title: str) -> Any:
    def option(metavar: str | None, text: str, *flags: str) -> Any:
        return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=title)

    return option


_data = _panel("Data")
_rule = _panel("Rules")
_plan = _panel("Re-planning")
_load = _panel("Loads")
_form = _panel("File form")
_search = _panel("Search")
_output = _panel("Output")

CenterCount = Annotated[int, _rule("K", "The greatest number of centers.", "-k")]
AsJson = Annotated[bool, _output(None, "Print the result as one JSON object.", "--json")]


@dataclass(frozen=True)
class ProblemArguments:
    file: Annotated[
        str | None,
        typer.Argument(metavar="FILE", help="The points: a table or a map; - is standard input."),
    ] = None
    features: Annotated[
        str | None, _data("A,B,C", "Coordinate columns; by default the position, else all.")
    ] = None
    group: Annotated[
        list[str] | None, _data("COLUMN", "A column of groups to keep fair; may be repeated.")
    ] = None
    weight: Annotated[
        str | None, _data("COLUMN", "A column that multiplies each point's distance.")
    ] = None
    size: Annotated[str | None, _data("COLUMN", "What a row counts as, such as pupils.")] = None
    counts: Annotated[str | None, _data("A,B,C", "Columns that each count a group.")] = None
    id: Annotated[str | None, _data("COLUMN", "A column that names the rows.")] = None
    candidates: Annotated[str | None, _data("FILE", "Choose the centers from this table.")] = None
    distances: Annotated[
        str | None, _data("FILE", "Points × candidates, as a table or a router's reply.")
    ] = None
    distance_columns: Annotated[
        str | None, _data("P,C,D", "Point, candidate and distance in a long table.")
    ] = None
    distance_layout: Annotated[
        str | None, _data("NAME", "A matrix is wide, transposed or square.")
    ] = None
    distance_measure: Annotated[
        str | None, _data("NAME", "time, distance, or a long table's column.")
    ] = None
    adjacency: Annotated[
        str | None, _data("FILE", "Pairs of ids that are neighbours; implies --connected.")
    ] = None
    drop_incomplete: Annotated[
        bool, _data(None, "Skip rows with a missing or bad cell.", "--drop-incomplete")
    ] = False

    delta: Annotated[
        float, _rule("D", "A group with overall share r gets (1 - D) r to r / (1 - D).")
    ] = 0.2
    share: Annotated[
        list[str] | None, _rule("COL=VAL:LOW:HIGH", "One group's bounds; may be repeated.")
    ] = None
    metric: Annotated[
        str | None, _rule("NAME", "euclidean, manhattan, or haversine (km; for a map).")
    ] = None
    scale: Annotated[
        str, _rule("NAME", "none, or standard: divide each feature by its deviation.")
    ] = "none"
    centers: Annotated[
        str | None, _rule("WHERE", "free (the default without candidates) or points.")
    ] = None
    keep: Annotated[
        list[str] | None, _rule("NAME", "A site that must be a center; may be repeated.")
    ] = None
    min_size: Annotated[float | None, _rule("N", "The least size of an open cluster.")] = None
    max_size: Annotated[float | None, _rule("N", "The greatest size of a cluster.")] = None
    capacity: Annotated[str | None, _rule("COLUMN", "Each candidate's greatest size.")] = None
    balance: Annotated[
        list[str] | None,
        _rule("COLUMN[:P%]", "Even parts of a column, or of size, within 10%; may be repeated."),
    ] = None
    max_distance: Annotated[float | None, _rule("D", "No row is farther from its center.")] = None
    connected: Annotated[bool, _rule(None, "Each cluster is one piece.", "--connected")] = False

    current: Annotated[str | None, _plan("COLUMN", "Each row's cluster today.")] = None
    max_moves: Annotated[
        str | None, _plan("N|P%", "At most this much size leaves its current cluster.")
    ] = None
    lock: Annotated[str | None, _plan("COLUMN", "The cluster that a row must be in.")] = None

    objective: Annotated[str, _load("NAME", "Minimise the max load, or the total.")] = "max"
    speed: Annotated[float | None, _load("V", "Divides each distance, to give a time.")] = None
    service: Annotated[str | None, _load("COLUMN|N", "Adds to each row's travel time.")] = None
    staff: Annotated[str | None, _load("COLUMN", "Divides each candidate's load.")] = None

    encoding: Annotated[
        str | None, _form("NAME", "Such as cp1250; by default found from the file.")
    ] = None
    separator: Annotated[str | None, _form("CHAR", "Such as ; or tab.")] = None
    decimal: Annotated[str | None, _form("MARK", "point or comma.")] = None
    sheet: Annotated[
        list[str] | None, _form("NAME", "The sheet; repeat it for each further workbook.")
    ] = None
    header_line: Annotated[
        int | None, _form("N", "The line of FILE's column names; 0 if it has none.")
    ] = None


@dataclass(frozen=True)
class SearchArguments:
    method: Annotated[str, _search("NAME", "auto, fpt (the paper's algorithm), or exact.")] = "auto"
    epsilon: Annotated[
        float | None, _search("E", "The accepted gap; auto 0.001, fpt 0.1, exact 1e-6.")
    ] = None
    time_limit: Annotated[
        float | None, _search("S", "Search for this many seconds, unless proven sooner.")
    ] = None
    seed: Annotated[
        int, _search("N", "Without a time limit, the same seed gives the same answer.")
    ] = 0
    threads: Annotated[int | None, _search("N", "By default one for each core.")] = None
    repetitions: Annotated[
        int | None,
        _search("N", "fpt: how often the center list is drawn."),
    ] = None
    sample_size: Annotated[int | None, _search("N", "fpt: the points in each sample.")] = None
    subset_size: Annotated[
        int | None, _search("N", "fpt: the points from which a free center is made.")
    ] = None
    list_limit: Annotated[
        int | None,
        _search("N", "fpt: the most entries of the list to try."),
    ] = None
    no_shortcuts: Annotated[
        bool, _search(None, "fpt: assign by the paper's steps alone.", "--no-shortcuts")
    ] = False

    def options(self) -> "Options":
        from fairload.model import Options

        return Options(**asdict(self))


@dataclass(frozen=True)
class OutputArguments:
    json: AsJson = False
    out: Annotated[
        str | None,
        _output(
            "FILE", "Write the rows with their cluster: .csv .xlsx .parquet .geojson .gpkg .shp"
        ),
    ] = None
    outlines: Annotated[
        str | None, _output("FILE", "An area for each cluster: .gpkg .geojson .shp")
    ] = None
    plot: Annotated[str | None, _output("FILE", "Draw the answer: .png .svg .pdf")] = None

    @property
    def needs_rows(self) -> bool:
        return self.out is not None or self.outlines is not None
