"""What each page shows, read through the operations."""

import asyncio
from collections import defaultdict

from fairload.service.errors import NotFoundError
from fairload.v1 import job_pb2 as pb
from fairload.v1.service_pb2 import ListJobsRequest
from fairload_server.dashboard import views
from fairload_server.dashboard.choices import Json
from fairload_server.operations import Operations
from fairload_server.shared_bounds import shared_bounds

_PAGE_ROWS = 20


async def read_list(
    operations: Operations, owner: str, state: str, search: str, page_token: str
) -> Json:
    """A page of rows. A batch is one row, which is there if any of its jobs matches."""
    members: dict[str, list[pb.Job]] = defaultdict(list)
    listed: set[str] = set()

    def opens_a_row(job: pb.Job) -> bool:
        # The jobs of a batch are neighbours in the list, so all of them pass by here before the
        # next row does.
        row = job.batch_id or job.id
        members[row].append(job)
        if row in listed or not _matches(job, state, search):
            return False
        listed.add(row)
        return True

    page = await operations.listings.jobs(
        owner, ListJobsRequest(page_size=_PAGE_ROWS, page_token=page_token), opens_a_row
    )
    rows = [
        views.batch_row(job.batch_id, members[job.batch_id]) if job.batch_id else views.job_row(job)
        for job in page.jobs
    ]
    return {"rows": rows, "next": page.next_page_token}


async def read_job(operations: Operations, owner: str, job_id: str) -> Json:
    job = await operations.get(owner, job_id)
    if not job.progress.HasField("best") or job.state == pb.JOB_STATE_CANCELLED:
        return views.job_page(job, None, None)
    summary = job.progress.best
    if job.state == pb.JOB_STATE_SUCCEEDED:
        summary = (await operations.solution(owner, job_id)).summary
    _, data = await operations.datasets.load(owner, job.spec.dataset_id)
    return views.job_page(job, summary, data)


async def read_batch(operations: Operations, owner: str, batch_id: str) -> Json:
    jobs = await operations.batch_jobs(owner, batch_id)
    if not jobs:
        raise NotFoundError(f"every job of {batch_id} has been deleted", "batch_id")
    shared = await asyncio.to_thread(shared_bounds, jobs)
    for job in jobs:
        if (bound := shared.get(job.id)) is not None:
            job.progress.lower_bound = bound.lower_bound
            job.progress.total_bound = bound.total_bound
    return views.batch_row(batch_id, jobs) | {"rows": [views.job_row(job) for job in jobs]}


def _matches(job: pb.Job, state: str, search: str) -> bool:
    texts = (job.id, job.batch_id, *job.spec.labels.values())
    in_state = not state or pb.JobState.Name(job.state) == f"JOB_STATE_{state.upper()}"
    return in_state and any(search.casefold() in text.casefold() for text in texts)
