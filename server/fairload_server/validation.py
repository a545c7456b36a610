"""Checks submissions, so that they raise what solving would raise before its search begins."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import TypeVar

import numpy as np

from fairload.codec import decode_dataset, decode_options, decode_problem
from fairload.model import Dataset, InfeasibleError, InputError, Method, Problem, checks
from fairload.model.limits import require_at_most
from fairload.service import limits
from fairload.store.datasets import Fingerprint
from fairload.store.jobs import NewJob
from fairload.v1 import dataset_pb2, job_pb2, problem_pb2
from fairload.v1.evaluation_pb2 import EvaluateRequest
from fairload_server.datasets import Datasets
from fairload_server.field_errors import FieldErrors, decode_checking_all

Result = TypeVar("Result")
Loaded = tuple[dataset_pb2.DatasetInfo, Dataset]

_SMALL_BYTES = 8 << 10  # checked in less time than a thread of a busy server waits for the GIL
_RULES_APART_FROM_DATA = {"k", "delta", "metric", "scale", "min_size", "max_size"}
_RULES_APART_FROM_DATA |= {"service", "speed", "max_distance", "objective"}


async def checked_job(
    spec: job_pb2.JobSpec, owner: str, datasets: Datasets, path: str, errors: FieldErrors
) -> NewJob | None:
    """The job as it is to be stored. It is of use only if `errors` stays empty."""
    stored = deepcopy(spec)
    stored.ClearField("dataset")
    loaded = await checked_dataset(spec, owner, datasets, path, errors)
    problem = await checked_problem(spec.problem, loaded, path, errors)
    options = None
    with errors.collecting(path, "options"):
        options = decode_checking_all(spec.options, decode_options)
        if problem:
            await _work(_size(loaded), partial(options.check_fit, problem))
    _check_spec(stored, options.method if options else None, path, errors)
    if not (loaded and options):
        return None
    stored.dataset_id = loaded[0].id
    inline = spec.dataset.SerializeToString() if spec.HasField("dataset") else b""
    return NewJob(stored, loaded[0], options.accepted_gap, inline)


async def checked_dataset(
    source: job_pb2.JobSpec | EvaluateRequest,
    owner: str,
    datasets: Datasets,
    path: str,
    errors: FieldErrors,
) -> Loaded | None:
    with errors.collecting(path, "dataset"):
        if source.HasField("dataset"):
            fingerprint = Fingerprint(owner)
            fingerprint.add(source.dataset.SerializeToString())
            decode = partial(decode_checking_all, source.dataset, lambda one: decode_dataset([one]))
            data = await _work(fingerprint.size, decode)
            return fingerprint.describe(data), data
        if not source.dataset_id:
            raise InputError(
                "there are no points; give a dataset, or the dataset_id of an upload", "dataset"
            )
        return await datasets.load(owner, source.dataset_id)
    return None


async def checked_problem(
    rules: problem_pb2.Problem,
    loaded: Loaded | None,
    path: str,
    errors: FieldErrors,
    solvable: bool = True,
) -> Problem | None:
    with errors.collecting(path, "problem"):
        if not loaded:
            _check_apart_from_data(rules)
            return None
        decode = partial(decode_problem, data=loaded[1], solvable=solvable)
        size = _size(loaded) + rules.ByteSize()
        return await _work(size, partial(decode_checking_all, rules, decode))
    return None


def check_request_id(request_id: str) -> None:
    what = "characters of request_id"
    require_at_most(len(request_id), limits.MAX_REQUEST_ID_LENGTH, what, "request_id", "cut it")


def _size(loaded: Loaded | None) -> int:
    return loaded[0].size_bytes if loaded else 0


async def _work(size_bytes: int, task: Callable[[], Result]) -> Result:
    """Check a small input on the spot, and a large one in a thread."""
    await asyncio.sleep(0)  # other calls get a turn between the jobs of a batch
    return task() if size_bytes <= _SMALL_BYTES else await asyncio.to_thread(task)


def _check_apart_from_data(rules: problem_pb2.Problem) -> None:
    """Where the data set is bad, these rules can still be tried on a single point."""
    given = {field.name: value for field, value in rules.ListFields()}
    apart = problem_pb2.Problem(**{name: given[name] for name in _RULES_APART_FROM_DATA & {*given}})
    point = Dataset(np.zeros((1, 2)))

    def decode(one: problem_pb2.Problem) -> None:
        with suppress(InfeasibleError):
            decode_problem(one, point)

    decode_checking_all(apart, decode)


def _check_spec(
    spec: job_pb2.JobSpec, method: Method | None, path: str, errors: FieldErrors
) -> None:
    with errors.collecting(path):
        checks.whole_number(spec.priority, "priority", -limits.MAX_PRIORITY, limits.MAX_PRIORITY)
    with errors.collecting(path):
        _check_shards(spec.shards or 1, method)
    with errors.collecting(path):
        _check_labels(spec)
    with errors.collecting(path):
        size, way_out = spec.problem.ByteSize(), "give fewer shares"
        require_at_most(size, limits.MAX_SPEC_BYTES, "bytes of rules", "problem", way_out)


def _check_shards(shards: int, method: Method | None) -> None:
    if checks.whole_number(shards, "shards", 1, limits.MAX_SHARDS) > 1 and method is Method.EXACT:
        raise InputError(
            f"shards is {shards}, but the method 'exact' cannot be split; leave it out", "shards"
        )


def _check_labels(spec: job_pb2.JobSpec) -> None:
    require_at_most(len(spec.labels), limits.MAX_LABELS, "labels", "labels", "give fewer")
    longest = max((len(text) for label in spec.labels.items() for text in label), default=0)
    require_at_most(
        longest, limits.MAX_LABEL_LENGTH, "characters in a label", "labels", "shorten it"
    )
