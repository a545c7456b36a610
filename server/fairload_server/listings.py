"""Lists an owner's jobs, batches and data sets, newest first."""

from collections.abc import Callable

from fairload.model import InputError
from fairload.store import layout
from fairload.store.batches import BatchStore
from fairload.store.database import Database
from fairload.store.datasets import DatasetStore
from fairload.store.jobs import JobStore
from fairload.v1 import service_pb2 as pb
from fairload.v1.job_pb2 import Batch, Job, JobState
from fairload_server.field_errors import FieldErrors
from fairload_server.paging import Page


class Listings:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def jobs(
        self,
        owner: str,
        request: pb.ListJobsRequest,
        wanted: Callable[[Job], bool] = lambda _: True,
    ) -> pb.ListJobsResponse:
        """`wanted` is a further filter, which sees each job that the request matches."""

        async def fetch(ids: list[str]) -> dict[str, Job]:
            return {job.id: job for job in await JobStore(self._database).get_many(owner, ids)}

        errors = FieldErrors()
        key = layout.owner_key(owner, "jobs")
        filters = [request.batch_id, sorted(set(request.states)), sorted(request.labels.items())]
        scope = [key, *filters]
        with errors.collecting():
            key = layout.batch_key(owner, request.batch_id) if request.batch_id else key
        with errors.collecting():
            _check_states(request)
        jobs, token = await Page.of(request, scope, errors).read(
            self._database, key, fetch, lambda job: _matches(job, request) and wanted(job)
        )
        return pb.ListJobsResponse(jobs=jobs, next_page_token=token)

    async def batches(self, owner: str, request: pb.ListBatchesRequest) -> pb.ListBatchesResponse:
        async def fetch(ids: list[str]) -> dict[str, Batch]:
            return {one.id: one for one in await BatchStore(self._database).get_many(owner, ids)}

        key = layout.owner_key(owner, "batches")
        found, token = await Page.of(request, [key], FieldErrors()).read(self._database, key, fetch)
        return pb.ListBatchesResponse(batches=found, next_page_token=token)

    async def datasets(
        self, owner: str, request: pb.ListDatasetsRequest
    ) -> pb.ListDatasetsResponse:
        async def fetch(ids: list[str]) -> dict[str, pb.StoredDataset]:
            stored = await DatasetStore(self._database).get_many(owner, ids)
            return {one.info.id: one for one in stored}

        key = layout.owner_key(owner, "datasets")
        found, token = await Page.of(request, [key], FieldErrors()).read(self._database, key, fetch)
        return pb.ListDatasetsResponse(datasets=found, next_page_token=token)


def _check_states(request: pb.ListJobsRequest) -> None:
    for state in request.states:
        if state not in JobState.values()[1:]:
            choices = ", ".join(JobState.keys()[1:])
            raise InputError(f"states holds {state}; choose from {choices}", "states")


def _matches(job: Job, request: pb.ListJobsRequest) -> bool:
    has_labels = all(job.spec.labels.get(name) == value for name, value in request.labels.items())
    return has_labels and (not request.states or job.state in request.states)
