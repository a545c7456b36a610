"""Submit a problem, follow its progress across broken connections, and print the solution.

Usage: python client.py [HOST:PORT]
"""

import sys
import time
import uuid

import grpc

from fairload.v1 import (
    dataset_pb2,
    job_pb2,
    problem_pb2,
    service_pb2,
    service_pb2_grpc,
    solution_pb2,
)

TRANSIENT = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.DEADLINE_EXCEEDED,
)
RESET = (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN)
TRIES = 120  # a second apart
HELD_SECONDS = 10  # a stream that lasted this long had reached the server
DEADLINE_SECONDS = 30  # for every call but the watch


def customers():
    """200 customers, with the businesses in the west, for four teams."""
    places = [(i * 37 % 101, i * 61 % 103) for i in range(200)]
    kinds = ["business" if east < 40 else "household" for east, _ in places]
    values = [value for place in places for value in place]
    return job_pb2.JobSpec(
        dataset=dataset_pb2.Dataset(
            points=dataset_pb2.Matrix(columns=2, values=values),
            attributes=[dataset_pb2.Attribute(name="kind", point_values=kinds)],
        ),
        problem=problem_pb2.Problem(k=4, delta=0.2),
        options=problem_pb2.Options(time_limit=1),
        labels={"name": "Python example"},
    )


def is_transient(error):
    """A proxy that loses the server resets the stream. Only the server's errors have details."""
    has_details = "grpc-status-details-bin" in dict(error.trailing_metadata() or ())
    return error.code() in TRANSIENT or (error.code() in RESET and not has_details)


def retry(call):
    failures = 0
    while True:
        began = time.monotonic()
        try:
            return call()
        except grpc.RpcError as error:
            # A proxy may cut a quiet watch again and again, which is no outage.
            held = time.monotonic() - began > HELD_SECONDS and error.code() in RESET
            failures = 1 if held else failures + 1
            if not is_transient(error) or failures == TRIES:
                raise
            print(f"{error.code().name}; trying again", file=sys.stderr)
            time.sleep(1)


def solve(service):
    # With a request id, sending it again cannot make a second job.
    request = service_pb2.SubmitJobRequest(spec=customers(), request_id=str(uuid.uuid4()))
    job = retry(lambda: service.SubmitJob(request, timeout=DEADLINE_SECONDS)).job
    print("job", job.id)
    watch = service_pb2.WatchJobRequest(job_id=job.id)

    def follow():
        for reply in service.WatchJob(watch):
            event = reply.event
            line = f"event {event.sequence} {job_pb2.JobState.Name(event.state)}"
            if event.progress.HasField("max_load"):
                line += f" load {event.progress.max_load:.2f}"
            print(line, flush=True)
            watch.after_sequence = event.sequence  # a new stream goes on from here

    def fetch():
        request = service_pb2.GetSolutionRequest(job_id=job.id)
        solution = solution_pb2.Solution()
        for reply in service.GetSolution(request, timeout=DEADLINE_SECONDS):
            solution.MergeFrom(reply.solution)
        return solution

    retry(follow)
    return retry(fetch)


def main(address="127.0.0.1:50051"):
    with grpc.insecure_channel(address, [("grpc.keepalive_time_ms", 20_000)]) as channel:
        try:
            solution = solve(service_pb2_grpc.FairloadServiceStub(channel))
        except grpc.RpcError as error:
            sys.exit(f"{error.code().name}: {error.details()}")
    print(f"largest load {solution.max_load:.2f}")
    for index, cluster in enumerate(solution.clusters):
        print(f"cluster {index}: {cluster.size} points, load {cluster.load:.2f}")
    print("labels", *solution.labels)


if __name__ == "__main__":
    main(*sys.argv[1:])
