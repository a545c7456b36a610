from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given

from fairload import codec
from fairload.codec.evaluations import decode_evaluation, evaluation_chunks
from fairload.codec.statuses import STATUSES, decode_status, encode_status
from fairload.codec.versions import fields_since_first_release
from fairload.model import (
    Attribute,
    Balance,
    Dataset,
    Group,
    Guarantee,
    InputError,
    Method,
    Objective,
    Options,
    Phase,
    Problem,
    Share,
    Solution,
    StopReason,
    limits,
)
from fairload.model.balance import Balanced
from fairload.model.evaluation import Evaluation
from fairload.v1 import dataset_pb2, problem_pb2, solution_pb2
from tests.strategies import small_problems

GRPC_LIMIT = 4 << 20
# The fields of a solution that travel cluster by cluster.
IN_CLUSTERS = {"centers", "center_indices", "center_names", "names"}
IN_CLUSTERS |= {"loads", "sizes", "group_counts", "capacities", "staff"}


def sent(message):
    assert message.ByteSize() < GRPC_LIMIT
    return type(message).FromString(message.SerializeToString())


def assert_same(one, other):
    for field in fields(one):
        if field.init:
            left, right = getattr(one, field.name), getattr(other, field.name)
            if isinstance(left, dict):
                assert list(left) == list(right)
                assert all(np.array_equal(left[name], right[name]) for name in left)
            elif field.name in ("attributes", "balances"):
                assert len(left) == len(right)
                list(map(assert_same, left, right))
            elif field.name == "data":
                assert_same(left, right)
            else:
                assert np.array_equal(left, right), field.name


def solution_of(clusters, width, points, **changes):
    random = np.random.default_rng(0)
    solution = Solution(
        labels=random.integers(0, clusters, points, np.int32),
        loads=random.random(clusters),
        sizes=random.integers(0, 2**40, clusters),
        centers=random.normal(size=(clusters, width)),
        center_indices=np.arange(clusters),
        center_names=("", *(f"é{index}" for index in range(1, clusters))),
        groups=(Group("kind", "a", 3, 0.25, 1 / 3), Group("kind", "", 0, 0.0, 1.0)),
        group_counts=random.integers(0, 9, (clusters, 2)),
        assignment_bound=0.1,
        lower_bound=1e-300,
        method=Method.FPT,
        guarantee=Guarantee(1.1, True, 12, 3.1, 0.5, "so it is"),
        warnings=("one", "two"),
        seconds=1.5,
    )
    return replace(solution, **changes)


@given(small_problems())
def test_every_kind_of_problem_comes_back_as_it_was_sent(problem):
    data = codec.decode_dataset(map(sent, codec.encode_dataset(problem.data)))
    assert_same(codec.decode_problem(sent(codec.encode_problem(problem)), data), problem)


@pytest.mark.parametrize(
    ("model", "message", "elsewhere"),
    [
        (Dataset, dataset_pb2.Dataset, set()),
        (Problem, problem_pb2.Problem, {"data"}),
        (Balance, problem_pb2.Balance, set()),
        (Share, problem_pb2.Share, set()),
        (Options, problem_pb2.Options, set()),
        (Guarantee, solution_pb2.Guarantee, set()),
        (Solution, solution_pb2.Solution, IN_CLUSTERS),
    ],
)
def test_the_contract_has_every_field_of_the_model(model, message, elsewhere):
    names = {field.name for field in fields(model) if field.init}
    assert names - set(message.DESCRIPTOR.fields_by_name) == elsewhere


@pytest.mark.parametrize(
    "options",
    [Options(), Options(Method.EXACT), Options(Method.FPT, 0.3, 2.5, 2**63 - 1, 3, 4, 5, 6, 7)],
)
def test_options_come_back_with_their_defaults_still_unset(options):
    assert codec.decode_options(sent(codec.encode_options(options))) == options


def test_matrices_are_written_and_read_as_any_protobuf_library_does_it():
    plain = dataset_pb2.Dataset(points={"columns": 2, "values": [0.0, -1.5, 1e-300, 3.0]})
    assert list(codec.encode_dataset(Dataset(np.array([[0, -1.5], [1e-300, 3]])))) == [plain]
    plain.points.MergeFromString(b"\x78\x01")  # a field from a later version
    assert codec.decode_dataset([plain]).points.tolist() == [[0, -1.5], [1e-300, 3]]


def test_a_data_set_with_rows_and_names_beyond_a_message_comes_back_from_chunks():
    data = Dataset(
        distances=np.random.default_rng(0).random((2, 600_000)),
        attributes=(Attribute("kind", ("z", "a", "unused"), np.array([1, 0])),),
        point_names=("p", "q"),
        candidate_names=tuple(f"😀 site {index}" for index in range(600_000)),
    )
    assert_same(codec.decode_dataset(map(sent, codec.encode_dataset(data))), data)


@pytest.mark.parametrize(
    "solution",
    [
        *(solution_of(3, 2, 9, stop_reason=reason) for reason in StopReason),
        solution_of(3, 2, 9, centers=None, guarantee=None),
        solution_of(1, 2, 9, center_indices=None, center_names=(), guarantee=Guarantee()),
        solution_of(limits.MAX_K, 300, 2_500_000),
    ],
)
def test_a_solution_of_any_size_comes_back_from_chunks(solution):
    chunks = codec.solution_chunks(codec.encode_summary(solution), solution.labels)
    assert_same(codec.decode_solution(map(sent, chunks)), solution)


@pytest.mark.parametrize("phase", Phase)
def test_progress_comes_back_with_its_best_answer(phase):
    best = solution_of(3, 2, 9)
    message = solution_pb2.Progress(
        phase=codec.encode_phase(phase), seconds=2, lower_bound=0.1, best=codec.encode_summary(best)
    )
    progress = codec.decode_progress(sent(message))
    assert (progress.phase, progress.seconds, progress.lower_bound) == (phase, 2, 0.1)
    assert_same(progress.best, replace(best, labels=np.empty(0)))


@pytest.mark.parametrize("kind", [row[0] for row in STATUSES])
def test_each_error_comes_back_from_its_status_as_the_same_kind(kind):
    error = decode_status(sent(encode_status(kind("what and why"))))
    assert (type(error), str(error)) == (kind, "what and why")


def test_a_long_error_fits_the_headers_and_keeps_its_way_out():
    status = encode_status(InputError("é" * 100_000 + "; do this", "spec.problem.k"))
    error = decode_status(status)
    assert status.ByteSize() < 2_000
    assert (str(error)[-9:], error.field) == ("; do this", "k")


@pytest.mark.parametrize(
    ("limit", "chunk", "field"),
    [
        ("MAX_POINTS", dataset_pb2.Dataset(points={"columns": 1, "values": range(6)}), "points"),
        ("MAX_POINTS", dataset_pb2.Dataset(point_names="abcdef"), "point_names"),
        ("MAX_POINTS", dataset_pb2.Dataset(weights=range(6)), "weights"),
        (
            "MAX_CELLS",
            dataset_pb2.Dataset(distances={"columns": 6, "values": range(6)}),
            "distances",
        ),
        (
            "MAX_GROUPS",
            dataset_pb2.Dataset(attributes=[{"name": "a", "values": "abcdef"}]),
            "attributes",
        ),
    ],
)
def test_the_chunk_that_passes_a_limit_is_refused_without_waiting_for_the_rest(
    monkeypatch, limit, chunk, field
):
    monkeypatch.setattr(limits, limit, 10)
    decoder = codec.DatasetDecoder()
    decoder.add(chunk)
    with pytest.raises(InputError, match="limit of 10") as caught:
        decoder.add(chunk)
    assert caught.value.field == field


PLANNED = {
    "sizes": np.array([2.5, 1e30]),
    "groups": (Group("young", "", 0.75, 0.1, 0.9), Group("old", "", int(1e30), 0.0, 1.0)),
    "group_counts": np.array([[0.25, 2], [0.5, 1e30]]),
    "size_name": "pupils",
    "staff": np.array([0.5, 3]),
    "capacities": np.array([0, np.inf]),
    "balances": (Balanced("revenue", 0.0, np.array([1.5, 2]), np.array([0.5, 3])),),
}


def test_a_solution_keeps_its_decimals_and_limits_and_is_rounded_for_earlier_readers():
    solution = solution_of(2, 2, 5, **PLANNED, objective=Objective.TOTAL, total_bound=0.25)
    summary = codec.encode_summary(solution)
    chunks = map(sent, codec.solution_chunks(summary, solution.labels))
    assert_same(codec.decode_solution(chunks), solution)
    assert summary.total_load == solution.loads @ [0.5, 3]
    assert [cluster.size for cluster in summary.clusters] == [2, 2**63 - 1]
    assert (summary.groups[0].size, summary.clusters[0].group_counts) == (1, [0, 2])
    progress = codec.decode_progress(sent(solution_pb2.Progress(total_bound=0.25, best=summary)))
    assert (progress.total_bound, progress.best.value) == (0.25, summary.total_load)


def test_an_evaluation_keeps_them_too():
    own = {"names": ("a", "b"), "breaches": ("one",), "pieces": np.array([1, 2])}
    solution = solution_of(2, 2, 5, **PLANNED)
    shared = {one.name for one in fields(Evaluation)} - own.keys()
    evaluation = Evaluation(**own, **{name: getattr(solution, name) for name in shared})
    chunks = list(map(sent, evaluation_chunks(evaluation)))
    assert chunks[0].total_load == evaluation.total_load
    assert_same(decode_evaluation(chunks, evaluation.labels), evaluation)


def test_long_columns_of_amounts_come_back_from_chunks():
    own, young, revenue, hours = np.random.default_rng(0).random((4, 600_000))
    data = Dataset(
        own[:, None],
        sizes=own + 1,
        counts={"young": young, "": own},
        quantities={"revenue": revenue},
        service_times=hours,
        capacities=np.where(own < 0.5, np.inf, own),
        staff=hours + 1,
        size_name="pupils",
        capacity_name="seats",
    )
    assert_same(codec.decode_dataset(map(sent, codec.encode_dataset(data))), data)


def test_a_size_bound_with_decimals_has_a_field_of_its_own():
    data = Dataset(np.zeros((3, 1)), sizes=[1.5, 1.5, 1])
    message = codec.encode_problem(Problem(data, 2, min_size=1, max_size=2.5))
    assert (message.min_size, message.HasField("max_size")) == (1, False)
    assert codec.decode_problem(message, data).max_size == message.decimal_max_size == 2.5
    message.max_size = 3
    with pytest.raises(InputError, match="max_size and decimal_max_size are both given"):
        codec.decode_problem(message, data)


@pytest.mark.parametrize(
    ("columns", "rules", "later"),
    [
        ({}, {"max_size": 2, "objective": "max"}, []),
        ({}, {"objective": "total"}, ["objective"]),
        ({}, {"service": 0, "speed": 1, "max_distance": 0}, ["service", "speed", "max_distance"]),
        ({}, {"balance": [Balance("size", 0)]}, ["balance"]),
        ({"sizes": [1, 1]}, {"max_size": 2.5}, ["sizes", "decimal_max_size"]),
        ({"counts": {"a": [1, 1]}, "service_times": [0, 0]}, {}, ["counts", "service_times"]),
        ({"capacities": [2, 2], "staff": [1, 1]}, {}, ["capacities", "staff"]),
        ({"quantities": {"a": [1, 1]}}, {"balance": [Balance("a")]}, ["quantities", "balance"]),
    ],
)
def test_only_a_rule_that_the_first_release_lacks_counts_as_later(columns, rules, later):
    problem = Problem(Dataset(np.zeros((2, 1)), **columns), 2, centers="points", **rules)
    messages = [*codec.encode_dataset(problem.data), codec.encode_problem(problem)]
    assert [path for one in messages for path in fields_since_first_release(one)] == later
