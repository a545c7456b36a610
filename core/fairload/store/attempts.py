"""The worker's side of the store. An attempt can write only while it holds its shard's lease."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from fairload.service.limits import CHUNK_BYTES
from fairload.service.settings import ServiceSettings
from fairload.store import layout, lua, refusals
from fairload.store.connection import connect
from fairload.store.records import Answer, read_summary
from fairload.store.shards import outcome_of, value_of
from fairload.v1 import dataset_pb2, job_pb2, solution_pb2
from fairload.v1.job_pb2 import FailureReason
from fairload.v1.problem_pb2 import OBJECTIVE_TOTAL

_BRIEF_FIELDS = {"load", "size", "decimal_size", "staff"}  # of a cluster, in a very large summary


@dataclass(frozen=True)
class Claim:
    """One attempt at one shard.

    `holder` is the attempt's own mark, which no other attempt can have.
    """

    job_id: str
    shard: int
    shards: int
    attempt: int
    holder: str
    spec: job_pb2.JobSpec
    seconds_spent: float  # by earlier attempts


@dataclass(frozen=True)
class Report:
    """What an attempt has to tell. The default says only that it is alive."""

    phase: int | None = None
    seconds: float | None = None
    lower_bound: float | None = None
    answer: Answer | None = None
    total_bound: float | None = None

    def then(self, later: "Report") -> "Report":
        """This report, brought up to date by a later one."""
        return replace(
            self, **{name: value for name, value in vars(later).items() if value is not None}
        )


@dataclass(frozen=True)
class Ending:
    """How an attempt ends.

    Its `kind` is "finished" when the search ran to its end, "failed" when the job can never
    succeed, and "interrupted" when the shard may be run again. An interruption without a `reason`
    is not held against the job.
    """

    kind: str
    message: str | None = None
    reason: FailureReason.ValueType | None = None
    field: str | None = None


@dataclass(frozen=True)
class Instructions:
    """The store's reply to a report."""

    stop: bool
    best_value: float  # of all shards; infinity until one has an answer


class AttemptStore:
    def __init__(self, settings: ServiceSettings) -> None:
        self._redis = connect(settings)
        self._lease_ms = round(settings.lease_seconds * 1000)
        self._claim = self._redis.register_script(lua.source("claim"))
        self._report = self._redis.register_script(lua.source("report"))

    def claim(self, worker: str) -> Claim | None:
        """Begin an attempt at the shard whose turn it is."""
        holder, phase = secrets.token_hex(8), str(solution_pb2.PHASE_STARTING)
        arguments = lua.arguments(holder=holder, worker=worker, lease=self._lease_ms, phase=phase)
        with self._primary():
            reply = self._claim(args=arguments)
        if reply is None:
            return None
        job_id, shard, shards, attempt, stored_spec, seconds = reply
        spec = job_pb2.JobSpec.FromString(stored_spec)
        return Claim(job_id.decode(), shard, shards, attempt, holder, spec, float(seconds))

    def report(
        self, claim: Claim, report: Report, ending: Ending | None = None
    ) -> Instructions | None:
        """Renew the lease and store what is new.

        Returns None, and stores nothing, if the lease is lost.
        """
        answer = report.answer
        by_total = claim.spec.problem.objective == OBJECTIVE_TOTAL
        arguments = lua.arguments(
            *(_binaries(answer) if answer else [b""] * 4),
            job=claim.job_id,
            shard=claim.shard,
            holder=claim.holder,
            lease=self._lease_ms,
            phase=_as_text(report.phase),
            seconds=_as_text(report.seconds),
            lower_bound=_as_text(report.lower_bound),
            total_bound=_as_text(report.total_bound),
            bound="total_bound" if by_total else "lower_bound",
            **(_describe_answer(answer.summary) if answer else {}),
            **(_describe_ending(ending) if ending else {}),
        )
        with self._primary():
            reply = self._report(args=arguments)
        return None if reply is None else Instructions(bool(reply[0]), float(reply[1]))

    def chunks(self, dataset_id: str) -> Iterator[dataset_pb2.Dataset]:
        with self._primary():
            layout.require_known(self._redis.hget(layout.dataset_key(dataset_id), "format"))
            key = layout.dataset_key(dataset_id, "chunks")
            for index in range(self._redis.hlen(key)):
                yield dataset_pb2.Dataset.FromString(self._redis.hget(key, str(index)))  # type: ignore[arg-type]

    def checkpoint(self, job_id: str) -> Answer | None:
        """The job's best answer so far."""
        pipe = self._redis.pipeline(transaction=False)
        pipe.hgetall(layout.job_key(job_id))
        pipe.hgetall(layout.job_key(job_id, "answer"))
        with self._primary():
            record, answer = pipe.execute()
        if not answer:
            return None
        return Answer(read_summary(record, answer[b"summary"]), answer[b"labels"])

    def reconnect(self) -> None:
        """Reading does not show that Redis was demoted meanwhile, but connecting does."""
        self._redis.connection_pool.disconnect()

    @contextmanager
    def _primary(self) -> Iterator[None]:
        try:
            with refusals.translated():
                yield
        except refusals.ReplicaError:
            self.reconnect()
            raise


def _as_text(number: float | None) -> str | None:
    """Lua would print a number with 14 digits, so numbers travel as text."""
    return None if number is None else str(number)


def _describe_answer(summary: solution_pb2.Solution) -> dict[str, str | None]:
    return {
        "objective": _as_text(value_of(summary)),
        "max_load": _as_text(summary.max_load),
        "total_load": _as_text(summary.total_load),
        "moved": _as_text(summary.moved),
    }


def _describe_ending(ending: Ending) -> dict[str, str | None]:
    reason = None
    if ending.reason:
        reason = FailureReason.Name(ending.reason).removeprefix("FAILURE_REASON_").lower()
    return {
        "ending": ending.kind,
        "message": ending.message,
        "reason": reason,
        "field": ending.field,
    }


def _binaries(answer: Answer) -> list[bytes]:
    """ARGV[2] to ARGV[5] of report.lua."""
    summary = answer.summary.SerializeToString()
    for_events = summary if len(summary) <= CHUNK_BYTES else _shortened(summary)
    outcome = outcome_of(answer.summary).SerializeToString()
    return [summary, for_events, answer.packed_labels, outcome]


def _shortened(summary: bytes) -> bytes:
    """An event must fit in one message, however many centers and groups its answer has."""
    brief = solution_pb2.Solution.FromString(summary)
    brief.ClearField("groups")
    brief.ClearField("balances")
    for cluster in brief.clusters:
        for field, _ in cluster.ListFields():
            if field.name not in _BRIEF_FIELDS:
                cluster.ClearField(field.name)  # type: ignore[arg-type]
    return brief.SerializeToString()
