"""Solutions and progress. A summary is a solution without its labels."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fairload.codec.fields import INT64_MAX, decode_choice, encode_choice, present, to_array
from fairload.model import (
    Group,
    Guarantee,
    Method,
    Objective,
    Phase,
    Progress,
    Solution,
    StopReason,
)
from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.balance import Balanced
from fairload.service.limits import CHUNK_BYTES
from fairload.v1 import problem_pb2
from fairload.v1 import solution_pb2 as pb

_LABELS_PER_CHUNK = CHUNK_BYTES // 2  # a label takes at most two bytes


def encode_summary(solution: Solution) -> pb.Solution:
    clusters = [_encode_cluster(solution, index) for index in range(len(solution.loads))]
    if solution.names != replace(solution, names=()).names:
        for cluster, name in zip(clusters, solution.names, strict=True):
            cluster.name = name
    return pb.Solution(
        max_load=solution.max_load,
        assignment_bound=solution.assignment_bound,
        lower_bound=solution.lower_bound,
        clusters=clusters,
        groups=list(map(_encode_group, solution.groups)),
        method=encode_choice(problem_pb2.Method, solution.method),
        stop_reason=encode_choice(pb.StopReason, solution.stop_reason),
        guarantee=pb.Guarantee(**vars(solution.guarantee)) if solution.guarantee else None,
        warnings=solution.warnings,
        seconds=solution.seconds,
        total_load=solution.total_load,
        total_bound=solution.total_bound,
        objective=encode_choice(problem_pb2.Objective, solution.objective),
        size_name=solution.size_name,
        balances=list(map(_encode_balance, solution.balances)),
        moved=solution.moved,
    )


def solution_chunks(summary: pb.Solution, labels: Labels) -> Iterator[pb.Solution]:
    """The chunks of a solution. A small solution is one chunk."""
    chunk = pb.Solution()
    chunk.CopyFrom(summary)
    chunk.ClearField("clusters")
    size = chunk.ByteSize()
    for cluster in summary.clusters:
        if size > CHUNK_BYTES:
            yield chunk
            chunk, size = pb.Solution(), 0
        chunk.clusters.append(cluster)
        size += cluster.ByteSize()
    for start in range(0, len(labels), _LABELS_PER_CHUNK):
        if start:
            yield chunk
            chunk = pb.Solution()
        chunk.labels.extend(labels[start : start + _LABELS_PER_CHUNK].tolist())
    yield chunk


def decode_solution(chunks: Iterable[pb.Solution]) -> Solution:
    whole = pb.Solution()
    for chunk in chunks:
        whole.MergeFrom(chunk)
    clusters, first = whole.clusters, whole.clusters[0]
    objective = decode_choice(problem_pb2.Objective, whole.objective, Objective, "objective")
    method = decode_choice(problem_pb2.Method, whole.method, Method, "method")
    stop_reason = decode_choice(pb.StopReason, whole.stop_reason, StopReason, "stop_reason")
    indices = [one.center_index for one in clusters]
    sizes: Floats | Ints | None = _of_each(clusters, "decimal_size")
    counts = np.array([list(one.decimal_group_counts or one.group_counts) for one in clusters])
    return Solution(
        labels=to_array(whole.labels, np.int32),
        loads=np.array([cluster.load for cluster in clusters]),
        sizes=np.array([one.size for one in clusters], np.int64) if sizes is None else sizes,
        centers=np.array([list(cluster.center) for cluster in clusters]) if first.center else None,
        center_indices=np.array(indices, np.int64) if first.HasField("center_index") else None,
        center_names=tuple(one.center_name for one in clusters if one.HasField("center_name")),
        groups=tuple(map(_decode_group, whole.groups)),
        group_counts=counts if first.decimal_group_counts else counts.astype(np.int64),
        assignment_bound=whole.assignment_bound,
        lower_bound=whole.lower_bound,
        method=method or Method.AUTO,
        stop_reason=stop_reason or StopReason.STOPPED,
        guarantee=_decode_guarantee(whole.guarantee) if whole.HasField("guarantee") else None,
        warnings=tuple(whole.warnings),
        seconds=whole.seconds,
        objective=objective or Objective.MAX,
        total_bound=whole.total_bound,
        size_name=whole.size_name,
        staff=_of_each(clusters, "staff"),
        capacities=_of_each(clusters, "capacity"),
        balances=tuple(_decode_balance(whole, index) for index in range(len(whole.balances))),
        names=tuple(cluster.name for cluster in clusters if cluster.HasField("name")),
        moved=_moved(whole),
    )


def _moved(solution: pb.Solution) -> float | None:
    if not solution.HasField("moved"):
        return None
    return int(solution.moved) if solution.moved.is_integer() else solution.moved


def encode_phase(phase: Phase) -> int:
    return int(encode_choice(pb.Phase, phase))


def decode_progress(message: pb.Progress) -> Progress:
    """The progress, whose best answer has no labels."""
    # A later server may know more phases, and a watcher should not fail on a caption.
    known = message.phase if message.phase in pb.Phase.values() else pb.PHASE_SEARCHING
    phase = decode_choice(pb.Phase, known, Phase, "phase") or Phase.STARTING
    best = decode_solution([message.best]) if message.HasField("best") else None
    return Progress(phase, message.seconds, message.lower_bound, best, message.total_bound)


def _encode_cluster(solution: Solution, index: int) -> pb.Cluster:
    size, counts = solution.sizes[index], solution.group_counts[index]
    indices = solution.center_indices
    return pb.Cluster(
        center=None if solution.centers is None else solution.centers[index].tolist(),
        center_index=None if indices is None else int(indices[index]),
        center_name=solution.center_names[index] if solution.center_names else None,
        load=float(solution.loads[index]),
        size=_rounded(size),
        group_counts=map(_rounded, counts) if counts.dtype.kind == "f" else counts.tolist(),
        decimal_size=size if solution.sizes.dtype.kind == "f" else None,
        decimal_group_counts=counts.tolist() if counts.dtype.kind == "f" else None,
        capacity=None if solution.capacities is None else solution.capacities[index],
        staff=None if solution.staff is None else solution.staff[index],
        balance_sums=[one.sums[index] for one in solution.balances],
        even_parts=[one.even_parts[index] for one in solution.balances],
    )


def _rounded(size: float) -> int:
    """For the fields that readers of release 0.1.0 know."""
    return min(round(float(size)), INT64_MAX)


def _encode_group(group: Group) -> pb.Group:
    size = _rounded(group.size)
    decimal_size = None if size == group.size else float(group.size)
    return pb.Group(**vars(replace(group, size=size)), decimal_size=decimal_size)


def _decode_group(group: pb.Group) -> Group:
    size = group.decimal_size if group.HasField("decimal_size") else group.size
    return Group(group.attribute, group.value, size, group.low, group.high)


def _encode_balance(balance: Balanced) -> problem_pb2.Balance:
    """Its sums are in the clusters."""
    return problem_pb2.Balance(column=balance.column, tolerance=balance.tolerance)


def _decode_balance(solution: pb.Solution, index: int) -> Balanced:
    sums = np.array([cluster.balance_sums[index] for cluster in solution.clusters])
    even_parts = np.array([cluster.even_parts[index] for cluster in solution.clusters])
    rule = solution.balances[index]
    return Balanced(rule.column, rule.tolerance, sums, even_parts)


def _of_each(clusters: Sequence[pb.Cluster], field: str) -> Floats | None:
    """An optional field, which all clusters have or none."""
    if not clusters[0].HasField(field):  # type: ignore[arg-type]
        return None
    return np.array([getattr(cluster, field) for cluster in clusters])


def _decode_guarantee(message: pb.Guarantee) -> Guarantee:
    claims = present(message, ["assignment_factor", "factor", "probability"])
    return Guarantee(
        list_complete=message.list_complete, entries=message.entries, note=message.note, **claims
    )
