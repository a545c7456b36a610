"""The solving process. It works on the claims that its worker sends, and only reads from Redis."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from queue import SimpleQueue

from fairload import codec, solvers
from fairload.codec.versions import require_known_fields
from fairload.model import InputError, NoAnswerError, Options, Phase, Problem, Progress, Solution
from fairload.service.errors import FullError, UnavailableError
from fairload.service.process import run_process
from fairload.service.settings import ServiceSettings
from fairload.solvers.kernels import when_compiling
from fairload.solvers.supervise import warm_up_briefly
from fairload.store.attempts import AttemptStore, Claim, Ending, Report
from fairload.store.records import Answer
from fairload.v1.dataset_pb2 import Dataset
from fairload.v1.job_pb2 import FAILURE_REASON_MEMORY_LIMIT
from fairload_worker.solver_handle import SolverUpdate

log = logging.getLogger("fairload_worker.solving")

_COMPILING = "compiling the solver, which takes about a minute, before the first job"
_RETRY_SECONDS = 0.25  # while Redis is away
_LEAST_SECONDS = 0.01  # a time limit must be positive, also when earlier attempts have used it up
_THREAD_END_SECONDS = 0.05  # for the thread of a search that has returned


class Search:
    """One attempt's work."""

    def __init__(
        self, claim: Claim, store: AttemptStore, channel: Connection, threads: int | None
    ) -> None:
        self.claim = claim
        self._store = store
        self._channel = channel
        self._most_threads = threads
        self.control = solvers.Control(self._tell)
        self._told: Solution | None = None

    def run(self) -> None:
        report, ending = Report(), Ending("finished")
        try:
            solution = self._solve()
            report = self._report(None, solution, solution)
        except NoAnswerError as error:
            ending = Ending("finished", str(error))
        except MemoryError:
            ending = Ending("interrupted", "ran out of memory", FAILURE_REASON_MEMORY_LIMIT)
        except Exception as error:
            if not isinstance(error, InputError):
                log.exception("the solver failed", extra={"job": self.claim.job_id})
            failure = codec.encode_failure(error)
            ending = Ending("failed", failure.message, failure.reason, failure.field)
        self._channel.send(SolverUpdate(report, ending, _search_lingers()))

    def _solve(self) -> Solution:
        problem, start = self._fetch()
        shard = solvers.Shard(self.claim.shard, self.claim.shards)
        return solvers.solve(problem, self._options(), self.control, start=start, shard=shard)

    def _fetch(self) -> tuple[Problem, Solution | None]:
        spec = self.claim.spec
        require_known_fields(spec, "worker", "spec")
        while True:
            try:
                self._store.reconnect()
                start = self._checkpoint()
                data = codec.decode_dataset(self._chunks())
                return codec.decode_problem(spec.problem, data), start
            except (UnavailableError, FullError):
                self._channel.send(SolverUpdate(Report()))
                time.sleep(_RETRY_SECONDS)

    def _checkpoint(self) -> Solution | None:
        """A shard's first attempt starts afresh, or all would search around the same centers."""
        if self.claim.attempt == 1 or not (answer := self._store.checkpoint(self.claim.job_id)):
            return None
        return replace(codec.decode_solution([answer.summary]), labels=answer.labels)

    def _chunks(self) -> Iterator[Dataset]:
        for chunk in self._store.chunks(self.claim.spec.dataset_id):
            require_known_fields(chunk, "worker", "dataset")
            yield chunk

    def _options(self) -> Options:
        options = codec.decode_options(self.claim.spec.options)
        if self._most_threads:
            threads = min(options.threads or self._most_threads, self._most_threads)
            options = replace(options, threads=threads)
        if options.time_limit is None or not self.claim.seconds_spent:
            return options
        seconds_left = options.time_limit - self.claim.seconds_spent
        return replace(options, time_limit=max(seconds_left, _LEAST_SECONDS))

    def _tell(self, progress: Progress) -> None:
        news = None if _same_answer(progress.best, self._told) else progress.best
        self._told = progress.best
        self._channel.send(SolverUpdate(self._report(progress.phase, progress, news)))

    def _report(
        self, phase: Phase | None, now: Progress | Solution, best: Solution | None
    ) -> Report:
        return Report(
            phase=codec.encode_phase(phase) if phase else None,
            seconds=self.claim.seconds_spent + now.seconds,
            lower_bound=now.lower_bound,
            answer=Answer.of(codec.encode_summary(best), best.labels) if best else None,
            total_bound=now.total_bound,
        )


def _same_answer(one: Solution | None, other: Solution | None) -> bool:
    if one is None or other is None:
        return False
    return one.labels is other.labels and one.assignment_bound == other.assignment_bound


def _search_lingers() -> bool:
    """Whether a method that ignores its deadline still runs, and would slow the next job."""
    threads = [thread for thread in threading.enumerate() if thread.name == "fairload-search"]
    for thread in threads:
        thread.join(_THREAD_END_SECONDS)
    return any(thread.is_alive() for thread in threads)


def _listen(channel: Connection, settings: ServiceSettings, searches: SimpleQueue[Search]) -> None:
    store = AttemptStore(settings)
    with suppress(EOFError, OSError):
        while True:
            message = channel.recv()
            if isinstance(message, Claim):
                search = Search(message, store, channel, settings.worker_threads)
                searches.put(search)
            elif message.stop:
                search.control.stop()
            elif search.claim.shards > 1:
                search.control.share_load(message.best_value)
    os._exit(0)  # the worker is gone


def serve_worker(settings: ServiceSettings) -> None:
    # The worker handles a signal to the whole service: it hands the job back, and then ends us.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    channel = Connection(int(sys.argv[1]))
    searches: SimpleQueue[Search] = SimpleQueue()
    threading.Thread(target=_listen, args=[channel, settings, searches], daemon=True).start()
    with when_compiling(lambda done: None if done else log.warning(_COMPILING)):
        warm_up_briefly()
    channel.send(SolverUpdate(Report(codec.encode_phase(Phase.STARTING))))
    while True:
        searches.get().run()


if __name__ == "__main__":
    run_process("solver", serve_worker)
