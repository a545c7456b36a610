"""An option is a field of Problem, Options, Roles or Form.

Every way in must take it and pass it on.
"""

import doctest
import inspect
import re
from dataclasses import fields
from functools import partial
from pathlib import Path

import pytest
import typer

import fairload
from fairload import codec
from fairload.cli.app import app
from fairload.files import Form, Roles
from fairload.library import calls, estimator
from fairload.model import Options, Problem
from fairload.v1 import problem_pb2
from tests.command_line import run

ROOT = Path(__file__).parents[1]
INTERNAL = {"data", "geographic", "max_bytes", "labels"}
KEYWORD_OF = {"groups": "group"}
FLAG_OF = {"shares": "share", "k": "k"}
TABLES = {"candidates", "distances", "adjacency"}

# For each option that reaches the solver: a value on the command line, and in the library.
SAMPLES = {
    "k": ("3", 3),
    "delta": ("0.6", 0.6),
    "shares": ("kind=a:0.1:0.9", {"kind=a": (0.1, 0.9)}),
    "metric": ("manhattan", "manhattan"),
    "scale": ("standard", "standard"),
    "centers": ("points", "points"),
    "keep": ("1", [1]),
    "min_size": ("2", 2),
    "max_size": ("6", 6),
    "balance": ("sales:30%", {"sales": 0.3}),
    "service": ("1.5", 1.5),
    "speed": ("40", 40),
    "max_distance": ("9", 9),
    "objective": ("total", "total"),
    "connected": (None, True),
    "max_moves": ("25%", "25%"),
    "method": ("auto", "auto"),
    "epsilon": ("0.3", 0.3),
    "time_limit": ("7", 7),
    "seed": ("5", 5),
    "threads": ("1", 1),
    "repetitions": ("2", 2),
    "sample_size": ("2", 2),
    "subset_size": ("2", 2),
    "list_limit": ("2", 2),
    "no_shortcuts": (None, True),
}
POINTS = "x,y,kind,sales\n" + "".join(f"{j},{j % 3},{'ab'[j % 2]},{j % 4 + 1}\n" for j in range(8))
# For each role of a column: that column, what the data set then holds, and what it should hold.
SALES = [1, 2, 3, 4] * 2
ROLES = {
    "features": ("sales", lambda data: data.points[:, 0], SALES),
    "group": ("kind", lambda data: data.attributes[0].codes, [0, 1] * 4),
    "weight": ("sales", lambda data: data.weights, SALES),
    "id": ("x", lambda data: data.point_names, list("01234567")),
    "size": ("sales", lambda data: data.sizes, SALES),
    "counts": ("sales", lambda data: data.counts["sales"], SALES),
    "balance": ("sales", lambda data: data.quantities["sales"], SALES),
    "service": ("sales", lambda data: data.service_times, SALES),
    "capacity": ("sales", lambda data: data.capacities, SALES),
    "staff": ("sales", lambda data: data.staff, SALES),
    "current": ("sales", lambda data: data.current.codes + 1, SALES),
    "lock": ("sales", lambda data: data.locks.codes + 1, SALES),
}
AS_VALUES = {"weight", "id", "size", "service", "capacity", "staff", "current", "lock"}
NO_COLUMNS = {"distance_columns", "distance_layout", "distance_measure", "drop_incomplete"}

ESTIMATOR_NAMES = {"k": "n_clusters", "seed": "random_state", "threads": "n_jobs"}
NOT_IN_THE_ESTIMATOR = {"repetitions", "sample_size", "subset_size", "list_limit", "no_shortcuts"}


def declared(*kinds):
    names = {field.name for kind in kinds for field in fields(kind) if field.init} - INTERNAL
    return {KEYWORD_OF.get(name, name) for name in names}


def keywords(function):
    return set(inspect.signature(function).parameters)


def flags(command):
    options = typer.main.get_command(app).commands[command].params
    return {flag.lstrip("-").replace("-", "_") for option in options for flag in option.opts}


def flag_for(name):
    return "-k" if name == "k" else "--" + FLAG_OF.get(name, name).replace("_", "-")


class ReachedTheSolverError(Exception):
    pass


@pytest.fixture
def reaching(monkeypatch, tmp_path):
    """What a call hands to the solver, as the service would get it."""
    monkeypatch.chdir(tmp_path)
    Path("points.csv").write_text(POINTS)
    seen = []

    def stop(problem, options, *_):
        seen.append((problem, options))
        raise ReachedTheSolverError

    monkeypatch.setattr("fairload.solvers.solve", stop)
    monkeypatch.setattr(Options, "check_fit", lambda *_: None)

    def reach(call):
        with pytest.raises(ReachedTheSolverError):
            call()
        problem, options = seen.pop()
        data = codec.decode_dataset(codec.encode_dataset(problem.data))
        problem = codec.decode_problem(codec.encode_problem(problem), data)
        return {**vars(problem), **vars(codec.decode_options(codec.encode_options(options)))}

    return reach


def test_the_library_has_a_keyword_for_each_option_and_for_nothing_else():
    rules = declared(Problem, Roles, Form) | TABLES
    assert keywords(fairload.solve) == rules | declared(Options) | {"data", "on_progress"}
    assert keywords(fairload.evaluate) == rules - {"k"} | {"data", "labels"}
    assert keywords(fairload.Client.solve) == keywords(fairload.solve) | {"self"}


@pytest.mark.parametrize("command", ["solve", "submit", "batch", "evaluate"])
def test_each_command_has_a_flag_for_each_option(command):
    wanted = {FLAG_OF.get(name, name) for name in declared(Problem, Roles, Form, Options) | TABLES}
    assert wanted - flags(command) == ({"k"} if command == "evaluate" else set())


def test_no_flag_of_solve_is_without_an_option():
    wanted = {FLAG_OF.get(name, name) for name in declared(Problem, Roles, Form, Options) | TABLES}
    outputs = declared(fairload.cli.arguments.OutputArguments)
    assert flags("solve") - wanted - outputs == {"file"}


def test_the_estimator_has_a_parameter_for_each_option_that_fits_it():
    wanted = {ESTIMATOR_NAMES.get(name, name) for name in declared(Problem, Options)}
    assert keywords(fairload.FairLoadClustering) == wanted - NOT_IN_THE_ESTIMATOR


def test_the_protos_have_a_field_for_each_option_and_for_nothing_else():
    twins = {"decimal_min_size", "decimal_max_size", "percent_max_moves"}
    assert set(problem_pb2.Problem.DESCRIPTOR.fields_by_name) == declared(Problem) | twins
    assert set(problem_pb2.Options.DESCRIPTOR.fields_by_name) == declared(Options)


def test_the_dashboards_form_has_a_control_for_each_option():
    scripts = (ROOT / "server/fairload_server/dashboard/static/form").glob("*.js")
    text = "".join(map(Path.read_text, scripts))
    named = set(re.findall(r'"(?:problem\.|options\.)?(\w+)"', text))
    spelled_otherwise = {"group", "sheet"}
    assert declared(Problem, Options, Roles, Form) <= named | spelled_otherwise


@pytest.mark.parametrize("name", sorted(declared(Problem, Options)))
def test_each_option_reaches_the_solver_from_the_command_line_and_the_library(name, reaching):
    text, value = SAMPLES[name]
    base = {"k": 2, "features": ["x", "y"], "group": "kind", "current": "kind", "method": "fpt"}
    line = ["solve", "points.csv", "-k", "2", "--features", "x,y", "--group", "kind"]
    line += ["--current", "kind", "--method", "fpt"]
    without = reaching(lambda: fairload.solve("points.csv", **base))
    by_library = reaching(lambda: fairload.solve("points.csv", **base | {name: value}))
    by_flag = reaching(lambda: run(*line, flag_for(name), *filter(None, [text])))
    assert without[name] != by_library[name] == by_flag[name]


@pytest.mark.parametrize("role", sorted(declared(Roles) - NO_COLUMNS))
def test_each_column_reaches_the_solver_in_its_role_and_as_no_feature(role, reaching):
    column, held_by, expected = ROLES[role]
    line = ["solve", "points.csv", "-k", "4", "--centers", "points", flag_for(role), column]
    given = [column, *[expected] * (role in AS_VALUES)]
    solve = partial(fairload.solve, "points.csv", 4, centers="points")
    calls = [partial(solve, **{role: one}) for one in given]
    found = [reaching(call)["data"] for call in (partial(run, *line), *calls)]
    assert [list(held_by(data)) for data in found] == [expected] * len(found)
    assert [column in data.feature_names for data in found[:2]] == [role == "features"] * 2


@pytest.mark.parametrize(
    "documented",
    [
        fairload.solve,
        fairload.evaluate,
        fairload.Client,
        fairload.Client.solve,
        fairload.FairLoadClustering,
    ],
)
def test_help_explains_every_argument(documented):
    explained = set(re.findall(r"(?m)^    (\w+): ", inspect.getdoc(documented)))
    assert keywords(documented) - explained - {"self"} == set()


@pytest.mark.parametrize("module", [calls, estimator])
def test_the_examples_in_the_docstrings_run(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted > 0 == outcome.failed
