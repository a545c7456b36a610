"""The calls of the service, in the terms of the model."""

import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, Self
from weakref import WeakKeyDictionary

from google.protobuf.message import Message
from numpy.typing import ArrayLike

from fairload import codec
from fairload.client.channel import Channel, tls_credentials
from fairload.client.jobs import (
    Event,
    Job,
    JobRequest,
    JobState,
    decode_event,
    decode_job,
    encode_request,
    sendable,
)
from fairload.client.stored import Batch, StoredDataset, decode_batch, decode_stored_dataset
from fairload.codec.datasets import number_bytes
from fairload.codec.evaluations import decode_evaluation, encode_split, split_of
from fairload.codec.fields import INT64_MAX, encode_choice
from fairload.codec.versions import fields_since_first_release, require_known_fields
from fairload.library import calls
from fairload.library.signatures import method_like
from fairload.model import Dataset, Problem, Solution, checks
from fairload.model.evaluation import Evaluation
from fairload.service.errors import OldServerError
from fairload.service.limits import check_batch_size
from fairload.v1 import dataset_pb2, job_pb2
from fairload.v1 import service_pb2 as pb
from fairload.v1.evaluation_pb2 import EvaluateRequest

DEFAULT_SERVER = "127.0.0.1:50051"


class Client:
    """A connection to a server.

    It is safe to use from several threads, and closes as a context manager.

    >>> with Client() as client:  # doctest: +SKIP
    ...     solution = client.solve("customers.csv", 8, group="kind")

    Args:
        server: Its host and port. By default FAIRLOAD_SERVER, or else 127.0.0.1:50051.
        token: The owner's token. By default FAIRLOAD_TOKEN.
        tls: Use TLS, and trust the usual authorities.
        ca: Use TLS, and trust the authority in this file.
        cert: The file of the client's certificate, for mutual TLS.
        key: The file of its key.
        patience: While the service is away, every call tries again for this many seconds, with no
            job doubled and no event missed or repeated.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        tls: bool = False,
        ca: Path | str | None = None,
        cert: Path | str | None = None,
        key: Path | str | None = None,
        patience: float = 3600.0,
    ) -> None:
        self._channel = Channel(
            server or os.environ.get("FAIRLOAD_SERVER") or DEFAULT_SERVER,
            (token or os.environ.get("FAIRLOAD_TOKEN", "")).strip(),
            tls_credentials(ca, cert, key) if tls or ca or cert or key else None,
            patience,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    @method_like(calls.solve)
    def solve(self, **arguments: Any) -> Solution:
        """`fairload.solve` on a worker, with the same arguments and errors.

        Args:
            on_progress: Is called with each event's progress, whose best answer has no labels. If
                it returns True, the job is stopped with its best answer.

        Returns:
            The verified answer.
        """
        from fairload.library.inputs import prepare

        reading, problem, options = prepare(arguments.get("data"), arguments.get("k"), arguments)
        on_progress = arguments.get("on_progress")
        job = self.submit(JobRequest(problem, options))
        for event in self.watch(job.id):
            if on_progress and calls.wishes_to_stop(on_progress(event.progress)):
                self.stop(job.id)
        return reading.for_input_rows(self._solution(job.id))

    def submit(self, request: JobRequest, request_id: str | None = None) -> Job:
        """Once this returns, the job will reach a final state.

        The same `request_id` gives the same job again.
        """
        spec = encode_request(request)
        if request.dataset_id is None:
            chunks = list(islice(codec.encode_dataset(request.problem.data), 2))
            if len(chunks) == 1:
                spec.dataset.CopyFrom(chunks[0])
            else:
                spec.dataset_id = self._upload(request.problem.data, temporary=True)
        message = pb.SubmitJobRequest(spec=spec, request_id=sendable(request_id or uuid.uuid4()))
        return decode_job(self._send_rules("SubmitJob", message).job)

    def get(self, job_id: str) -> Job:
        request = pb.GetJobRequest(job_id=sendable(job_id))
        return decode_job(self._channel.call("GetJob", request).job)

    def jobs(
        self,
        states: Iterable[str] = (),
        labels: Mapping[str, str] | None = None,
        batch_id: str | None = None,
    ) -> Iterator[Job]:
        """The jobs that are in one of the states and have all of the labels, newest first."""
        wanted = [checks.one_of(JobState, state, "state") for state in states]
        request = pb.ListJobsRequest(
            states=[encode_choice(job_pb2.JobState, state) for state in wanted],
            labels={sendable(name): sendable(value) for name, value in (labels or {}).items()},
            batch_id=sendable(batch_id or ""),
        )
        for page in self._pages("ListJobs", request):
            yield from map(decode_job, page.jobs)

    def watch(self, job_id: str, after: int = 0) -> Iterator[Event]:
        """Each event after a sequence number, once and in order, up to the job's last."""
        request = pb.WatchJobRequest(
            job_id=sendable(job_id),
            after_sequence=checks.whole_number(after, "after", 0, INT64_MAX),
        )
        for reply in self._channel.resuming(lambda: self._channel.open("WatchJob", request)):
            request.after_sequence = reply.event.sequence
            yield decode_event(reply.event)

    def wait(self, job_id: str) -> Job:
        """The job, once it has a final state."""
        job = self.get(job_id)
        if job.state.final:
            return job
        for _ in self.watch(job_id, after=job.sequence):
            pass
        return self.get(job_id)

    def result(self, job_id: str) -> Solution:
        """Wait for the job's end and return its solution.

        Raises the job's error, or JobCancelledError.
        """
        return self._solution(self.wait(job_id).id)

    def best_so_far(self, job_id: str) -> Solution:
        """The best answer of a job that may be unfinished, or may have failed."""
        return self._solution(job_id, best_so_far=True)

    def stop(self, job_id: str) -> Job:
        """End the search and keep its best answer, which `result` then gives."""
        request = pb.StopJobRequest(job_id=sendable(job_id))
        return decode_job(self._channel.call("StopJob", request).job)

    def cancel(self, job_id: str) -> Job:
        """End the job and discard its answer, unless it has ended already."""
        request = pb.CancelJobRequest(job_id=sendable(job_id))
        return decode_job(self._channel.call("CancelJob", request).job)

    def delete(self, job_id: str) -> None:
        self._channel.call("DeleteJob", pb.DeleteJobRequest(job_id=sendable(job_id)))

    def upload(self, data: Dataset) -> str:
        """Store a data set for many jobs, and return the id for `JobRequest.dataset_id`."""
        return self._upload(data, temporary=False)

    def problem(self, job_id: str) -> Problem:
        """A stored job's rules and data, as they were submitted."""
        spec = self._channel.call("GetJob", pb.GetJobRequest(job_id=sendable(job_id))).job.spec
        require_known_fields(spec.problem, "client", "spec.problem")
        request = pb.DownloadDatasetRequest(dataset_id=spec.dataset_id)

        def chunks() -> Iterator[dataset_pb2.Dataset]:
            for reply in self._channel.open("DownloadDataset", request):
                require_known_fields(reply.dataset, "client", "dataset")
                yield reply.dataset

        data = self._channel.whole(lambda: codec.decode_dataset(chunks()))
        return codec.decode_problem(spec.problem, data)

    def datasets(self) -> Iterator[StoredDataset]:
        """The stored data sets, newest first."""
        for page in self._pages("ListDatasets", pb.ListDatasetsRequest()):
            yield from map(decode_stored_dataset, page.datasets)

    def delete_dataset(self, dataset_id: str) -> None:
        request = pb.DeleteDatasetRequest(dataset_id=sendable(dataset_id))
        self._channel.call("DeleteDataset", request)

    def submit_batch(self, requests: Iterable[JobRequest], request_id: str | None = None) -> str:
        """Submit all of the jobs or none, and return the batch's id. Each data set is sent once."""
        uploaded: WeakKeyDictionary[Dataset, str] = WeakKeyDictionary()
        message = pb.SubmitBatchRequest(request_id=sendable(request_id or uuid.uuid4()))
        for count, request in enumerate(requests, 1):
            check_batch_size(count)
            data = request.problem.data
            known_id = request.dataset_id or uploaded.get(data)
            uploaded[data] = known_id or self._upload(data, temporary=True)
            message.specs.append(encode_request(replace(request, dataset_id=uploaded[data])))
        return str(self._send_rules("SubmitBatch", message).batch.id)

    def get_batch(self, batch_id: str) -> Batch:
        request = pb.GetBatchRequest(batch_id=sendable(batch_id))
        return decode_batch(self._channel.call("GetBatch", request).batch)

    def batches(self) -> Iterator[Batch]:
        """The stored batches, newest first."""
        for page in self._pages("ListBatches", pb.ListBatchesRequest()):
            yield from map(decode_batch, page.batches)

    def watch_batch(self, batch_id: str) -> Iterator[Job]:
        """Each job as it is now, and again after it changes, until all are final.

        The jobs first come in the order of submission.
        """
        request = pb.WatchBatchRequest(batch_id=sendable(batch_id))
        seen: dict[str, int] = {}
        for reply in self._channel.resuming(lambda: self._channel.open("WatchBatch", request)):
            if reply.job.sequence > seen.get(reply.job.id, 0):
                seen[reply.job.id] = reply.job.sequence
                yield decode_job(reply.job)

    def batch_results(self, batch_id: str) -> dict[str, Solution]:
        """Wait for the batch's end, and return the solution of each job that succeeded, by job id.

        Each has the best bound that the batch proves for it.
        """
        for _ in self.watch_batch(batch_id):
            pass

        request = pb.GetBatchSolutionsRequest(batch_id=batch_id)

        def fetch() -> dict[str, Solution]:
            replies = self._channel.open("GetBatchSolutions", request)
            jobs = groupby(replies, lambda reply: reply.job_id)
            return {
                job_id: codec.decode_solution(part.solution for part in parts)
                for job_id, parts in jobs
            }

        return self._channel.whole(fetch)

    def stop_batch(self, batch_id: str) -> None:
        self._channel.call("StopBatch", pb.StopBatchRequest(batch_id=sendable(batch_id)))

    def cancel_batch(self, batch_id: str) -> None:
        self._channel.call("CancelBatch", pb.CancelBatchRequest(batch_id=sendable(batch_id)))

    def delete_batch(self, batch_id: str) -> None:
        """Delete all of its jobs, or none if one has not ended."""
        self._channel.call("DeleteBatch", pb.DeleteBatchRequest(batch_id=sendable(batch_id)))

    def evaluate(
        self, problem: Problem, labels: ArrayLike, dataset_id: str | None = None
    ) -> Evaluation:
        """Score each point's cluster on the server, by the rules of a `JobRequest.problem`."""
        split = split_of(labels)
        request = EvaluateRequest(problem=codec.encode_problem(problem), labels=encode_split(split))
        request.dataset_id = sendable(dataset_id or self._upload(problem.data, temporary=True))
        replies = self._channel.whole(lambda: list(self._channel.open("Evaluate", request)))
        chunks = (reply.evaluation for reply in replies)
        return decode_evaluation(chunks, split.codes)

    def _pages(self, method: str, request: Any) -> Iterator[Any]:
        while True:
            yield (page := self._channel.call(method, request))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _send_rules(self, method: str, request: Message) -> Any:
        def attempt() -> Any:
            if fields_since_first_release(request):
                self._require_understood([request])
            return self._channel.open(method, request)

        return self._channel.whole(attempt)

    def _require_understood(self, requests: Iterable[Message]) -> None:
        """Later servers refuse a field that they do not know. The first release would ignore it."""
        if self._channel.offers("ListDatasets", pb.ListDatasetsRequest(page_size=1)):
            return
        if path := next(chain.from_iterable(map(fields_since_first_release, requests)), None):
            fact = f"the server is of release 0.1.0, and would ignore {path}"
            raise OldServerError(f"{fact}; upgrade it, or leave that out", path.rpartition(".")[2])

    def _solution(self, job_id: str, best_so_far: bool = False) -> Solution:
        request = pb.GetSolutionRequest(job_id=sendable(job_id), best_so_far=best_so_far)

        def fetch() -> Solution:
            replies = self._channel.open("GetSolution", request)
            return codec.decode_solution(reply.solution for reply in replies)

        return self._channel.whole(fetch)

    def _upload(self, data: Dataset, temporary: bool) -> str:
        def requests() -> Iterator[pb.UploadDatasetRequest]:
            yield pb.UploadDatasetRequest(size_bytes=number_bytes(data), temporary=temporary)
            for chunk in codec.encode_dataset(data):
                yield pb.UploadDatasetRequest(dataset=chunk)

        def attempt() -> str:
            self._require_understood(requests())
            return str(self._channel.open("UploadDataset", requests()).info.id)

        return self._channel.whole(attempt)
