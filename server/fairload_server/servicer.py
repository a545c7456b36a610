"""The gRPC face of the operations."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing, asynccontextmanager
from typing import Any

import grpc
from grpc_status import rpc_status

from fairload.codec import solution_chunks
from fairload.codec.statuses import WATCHING_HEADER, encode_status
from fairload.codec.versions import require_known_fields
from fairload.model import FairloadError
from fairload.service.access import Access
from fairload.service.errors import SERVER_BUG, ServiceError
from fairload.store.records import FINAL_STATES, Answer
from fairload.v1 import service_pb2 as pb
from fairload.v1.dataset_pb2 import Dataset
from fairload.v1.evaluation_pb2 import EvaluateRequest, EvaluateResponse
from fairload.v1.job_pb2 import JOB_STATE_SUCCEEDED
from fairload.v1.solution_pb2 import Solution
from fairload_server.operations import Operations
from fairload_server.shared_bounds import raise_bounds, shared_bounds

log = logging.getLogger(__name__)

Context = grpc.aio.ServicerContext[Any, Any]


class Servicer:
    def __init__(self, operations: Operations, access: Access) -> None:
        self._do, self._access = operations, access

    async def Solve(self, request: pb.SolveRequest, context: Context) -> None:
        async with self._call(context) as owner:
            require_known_fields(request, "server")
            job = await self._do.submit(owner, request.spec, request.request_id)
            await context.write(pb.SolveResponse(job=job))
            async with aclosing(await self._do.watch(owner, job.id)) as events:
                async for event in events:
                    await context.write(pb.SolveResponse(event=event))
            for chunk in _chunks(await self._do.solution(owner, job.id)):
                await context.write(pb.SolveResponse(solution=chunk))

    async def SubmitJob(
        self, request: pb.SubmitJobRequest, context: Context
    ) -> pb.SubmitJobResponse:
        async with self._call(context) as owner:
            require_known_fields(request, "server")
            job = await self._do.submit(owner, request.spec, request.request_id)
            return pb.SubmitJobResponse(job=job)

    async def GetJob(self, request: pb.GetJobRequest, context: Context) -> pb.GetJobResponse:
        async with self._call(context) as owner:
            return pb.GetJobResponse(job=await self._do.get(owner, request.job_id))

    async def ListJobs(self, request: pb.ListJobsRequest, context: Context) -> pb.ListJobsResponse:
        async with self._call(context) as owner:
            return await self._do.listings.jobs(owner, request)

    async def WatchJob(self, request: pb.WatchJobRequest, context: Context) -> None:
        async with (
            self._call(context) as owner,
            aclosing(await self._do.watch(owner, request.job_id, request.after_sequence)) as events,
        ):
            # A job can be silent for hours, and this tells the caller that the watch has begun.
            await context.send_initial_metadata([(WATCHING_HEADER, "1")])
            async for event in events:
                await context.write(pb.WatchJobResponse(event=event))

    async def StopJob(self, request: pb.StopJobRequest, context: Context) -> pb.StopJobResponse:
        async with self._call(context) as owner:
            job = await self._do.end_early(owner, request.job_id, cancel=False)
            return pb.StopJobResponse(job=job)

    async def CancelJob(
        self, request: pb.CancelJobRequest, context: Context
    ) -> pb.CancelJobResponse:
        async with self._call(context) as owner:
            job = await self._do.end_early(owner, request.job_id, cancel=True)
            return pb.CancelJobResponse(job=job)

    async def DeleteJob(
        self, request: pb.DeleteJobRequest, context: Context
    ) -> pb.DeleteJobResponse:
        async with self._call(context) as owner:
            await self._do.delete(owner, request.job_id)
            return pb.DeleteJobResponse()

    async def GetSolution(self, request: pb.GetSolutionRequest, context: Context) -> None:
        async with self._call(context) as owner:
            answer = await self._do.solution(owner, request.job_id, best_so_far=request.best_so_far)
            for chunk in _chunks(answer):
                await context.write(pb.GetSolutionResponse(solution=chunk))

    async def UploadDataset(
        self, requests: AsyncIterator[pb.UploadDatasetRequest], context: Context
    ) -> pb.UploadDatasetResponse:
        async with self._call(context) as owner:
            first = await anext(requests, pb.UploadDatasetRequest())

            async def chunks() -> AsyncIterator[Dataset]:
                require_known_fields(first, "server")
                yield first.dataset
                async for request in requests:
                    require_known_fields(request, "server")
                    yield request.dataset
                # A stream that breaks off ends just like a whole one, but then sending raises.
                await context.send_initial_metadata(())

            info = await self._do.datasets.upload(
                owner, chunks(), size_bytes=first.size_bytes, temporary=first.temporary
            )
            return pb.UploadDatasetResponse(info=info)

    async def GetDataset(
        self, request: pb.GetDatasetRequest, context: Context
    ) -> pb.GetDatasetResponse:
        async with self._call(context) as owner:
            info = await self._do.datasets.get(owner, request.dataset_id)
            return pb.GetDatasetResponse(info=info)

    async def DownloadDataset(self, request: pb.DownloadDatasetRequest, context: Context) -> None:
        async with self._call(context) as owner:
            async for chunk in self._do.datasets.download(owner, request.dataset_id):
                await context.write(pb.DownloadDatasetResponse(dataset=chunk))

    async def ListDatasets(
        self, request: pb.ListDatasetsRequest, context: Context
    ) -> pb.ListDatasetsResponse:
        async with self._call(context) as owner:
            return await self._do.listings.datasets(owner, request)

    async def DeleteDataset(
        self, request: pb.DeleteDatasetRequest, context: Context
    ) -> pb.DeleteDatasetResponse:
        async with self._call(context) as owner:
            await self._do.datasets.delete(owner, request.dataset_id)
            return pb.DeleteDatasetResponse()

    async def SubmitBatch(
        self, request: pb.SubmitBatchRequest, context: Context
    ) -> pb.SubmitBatchResponse:
        async with self._call(context) as owner:
            require_known_fields(request, "server")
            batch = await self._do.submit_batch(owner, request.specs, request.request_id)
            return pb.SubmitBatchResponse(batch=batch)

    async def GetBatch(self, request: pb.GetBatchRequest, context: Context) -> pb.GetBatchResponse:
        async with self._call(context) as owner:
            batch = await self._do.batch_with_bounds(owner, request.batch_id)
            return pb.GetBatchResponse(batch=batch)

    async def ListBatches(
        self, request: pb.ListBatchesRequest, context: Context
    ) -> pb.ListBatchesResponse:
        async with self._call(context) as owner:
            return await self._do.listings.batches(owner, request)

    async def WatchBatch(self, request: pb.WatchBatchRequest, context: Context) -> None:
        async with (
            self._call(context) as owner,
            aclosing(self._do.watch_batch(owner, request.batch_id)) as jobs,
        ):
            async for job in jobs:
                await context.write(pb.WatchBatchResponse(job=job))

    async def StopBatch(
        self, request: pb.StopBatchRequest, context: Context
    ) -> pb.StopBatchResponse:
        async with self._call(context) as owner:
            batch = await self._do.end_batch_early(owner, request.batch_id, cancel=False)
            return pb.StopBatchResponse(batch=batch)

    async def CancelBatch(
        self, request: pb.CancelBatchRequest, context: Context
    ) -> pb.CancelBatchResponse:
        async with self._call(context) as owner:
            batch = await self._do.end_batch_early(owner, request.batch_id, cancel=True)
            return pb.CancelBatchResponse(batch=batch)

    async def DeleteBatch(
        self, request: pb.DeleteBatchRequest, context: Context
    ) -> pb.DeleteBatchResponse:
        async with self._call(context) as owner:
            await self._do.delete_batch(owner, request.batch_id)
            return pb.DeleteBatchResponse()

    async def GetBatchSolutions(
        self, request: pb.GetBatchSolutionsRequest, context: Context
    ) -> None:
        async with self._call(context) as owner:
            jobs = await self._do.batch_jobs(owner, request.batch_id)
            unfinished = [job.id for job in jobs if job.state not in FINAL_STATES]
            bounds = await asyncio.to_thread(shared_bounds, jobs)
            reply = pb.GetBatchSolutionsResponse
            for job_id in (job.id for job in jobs if job.state == JOB_STATE_SUCCEEDED):
                answer = await self._do.solution(owner, job_id)
                if job_id in bounds:
                    raise_bounds(answer.summary, bounds[job_id])
                for chunk in _chunks(answer):
                    await context.write(
                        reply(job_id=job_id, solution=chunk, unfinished_job_ids=unfinished)
                    )
                    unfinished = []
            if unfinished:
                await context.write(reply(unfinished_job_ids=unfinished))

    async def Evaluate(self, request: EvaluateRequest, context: Context) -> None:
        async with self._call(context) as owner:
            require_known_fields(request, "server")
            for chunk in await self._do.evaluator.evaluate(owner, request):
                await context.write(EvaluateResponse(evaluation=chunk))

    @asynccontextmanager
    async def _call(self, context: Context) -> AsyncIterator[str]:
        """Gives the caller's owner, and turns an error into the call's status."""
        try:
            yield self._owner(context)
        except FairloadError as error:
            await _abort(context, error)
        except grpc.aio.BaseError:
            raise  # the caller has gone
        except Exception:
            log.exception("a call failed")
            await _abort(context, ServiceError(SERVER_BUG))

    def _owner(self, context: Context) -> str:
        if not self._access.required:
            return self._access.owner(None)
        return self._access.owner(_bearer_token(context), _certificate_name(context))


def _bearer_token(context: Context) -> str | None:
    for name, value in context.invocation_metadata() or ():
        if name == "authorization":
            scheme, _, token = str(value).partition(" ")
            return token.strip() if scheme.lower() == "bearer" else None
    return None


def _certificate_name(context: Context) -> str:
    names = context.auth_context().get("x509_common_name", ())
    return next(iter(names), b"").decode(errors="backslashreplace")


def _chunks(answer: Answer) -> Iterator[Solution]:
    return solution_chunks(answer.summary, answer.labels)


async def _abort(context: Context, error: FairloadError) -> None:
    status = rpc_status.to_status(encode_status(error))
    await context.abort(status.code, status.details, status.trailing_metadata)
