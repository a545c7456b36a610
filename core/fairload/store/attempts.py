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
from fairload.store.shards import objective_of, outcome_of
from fairload.v1 import dataset_pb2, job_pb2, solution_pb2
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
    """How an attempt ends: its search `finished`, it `failed` for good, or it was `interrupted` and
    may be rerun.
    """

    kind: str
    message: str | None = None
    reason: int | None = (
        None  # a FailureReason; an interruption without one is not held against the job
    )
    field: str | None = None


@dataclass(frozen=True)
class Instructions:
    """The store's reply to a report."""

    stop: bool
    best_load: float  # the best objective of all shards


class AttemptStore:
    def __init__(self, settings: ServiceSettings) -> None:
        self._redis = connect(settings)
        self._lease_ms = round(settings.lease_seconds * 1000)
        self._claim = self._redis.register_script(lua.source("claim"))
        self._report = self._redis.register_script(lua.source("report"))

    def claim(self, worker: str) -> Claim | None:
        """Begin an attempt at the shard whose turn it is."""
        holder, phase = secrets.token_hex(8), str(solution_pb2.PHASE_STARTING)
        with self._primary():
            reply = self._claim(
                args=lua.arguments(holder=holder, worker=worker, lease=self._lease_ms, phase=phase),
            )
        if reply is None:
            return None
        job_id, shard, shards, attempt, spec, seconds = reply
        return Claim(
            job_id.decode(),
            shard,
            shards,
            attempt,
            holder,
            job_pb2.JobSpec.FromString(spec),
            float(seconds),
        )

    def report(
        self,
        claim: Claim,
        report: Report,
        ending: Ending | None = None,
    ) -> Instructions | None:
        """Renew the lease and store what is new.

        Returns None, and stores nothing, if the lease is lost.
        """
        answer, by_total = report.answer, claim.spec.problem.objective == OBJECTIVE_TOTAL
        reason = ending and ending.reason and job_pb2.FailureReason.Name(ending.reason)  # type: ignore[arg-type]
        arguments = lua.arguments(
            *(_binaries(answer) if answer else [b""] * 4),
            job=claim.job_id,
            shard=claim.shard,
            holder=claim.holder,
            lease=self._lease_ms,
            phase=_exact(report.phase),
            seconds=_exact(report.seconds),
            lower_bound=_exact(report.lower_bound),
            objective=_exact(objective_of(answer.summary) if answer else None),
            max_load=_exact(answer.summary.max_load if answer else None),
            total_load=_exact(answer.summary.total_load if answer else None),
            total_bound=_exact(report.total_bound),
            bound="total_bound" if by_total else "lower_bound",
            ending=ending and ending.kind,
            message=ending and ending.message,
            reason=reason.removeprefix("FAILURE_REASON_").lower()
            if isinstance(reason, str)
            else None,
            field=ending and ending.field,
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
        return (
            Answer(read_summary(record, answer[b"summary"]), answer[b"labels"]) if answer else None
        )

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


def _exact(number: float | None) -> str | None:
    """Lua would print a number with 14 digits, so numbers travel as text."""
    return None if number is None else str(number)


def _binaries(answer: Answer) -> list[bytes]:
    summary = short = answer.summary.SerializeToString()
    if len(summary) > CHUNK_BYTES:
        brief = solution_pb2.Solution.FromString(summary)
        brief.ClearField("groups")
        brief.ClearField("balances")
        for cluster in brief.clusters:
            for field, _ in cluster.ListFields():
                if field.name not in _BRIEF_FIELDS:
                    cluster.ClearField(field.name)  # type: ignore[arg-type]
        short = brief.SerializeToString()
    return [summary, short, answer.packed_labels, outcome_of(answer.summary).SerializeToString()]
