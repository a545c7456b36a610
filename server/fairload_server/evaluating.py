"""Scores a caller's own clustering."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import replace

from fairload.codec.evaluations import decode_split, evaluation_chunks
from fairload.library.evaluation import evaluate_split
from fairload.model import Attribute, InputError, Problem
from fairload.v1 import evaluation_pb2 as pb
from fairload_server.datasets import Datasets
from fairload_server.field_errors import FieldErrors
from fairload_server.validation import checked_dataset, checked_problem


class Evaluator:
    def __init__(self, datasets: Datasets) -> None:
        self._datasets = datasets
        # One at a time, in a thread of its own, so that submissions never wait behind evaluations.
        self._thread = ThreadPoolExecutor(1, "fairload-evaluate")

    async def evaluate(self, owner: str, request: pb.EvaluateRequest) -> list[pb.Evaluation]:
        run = asyncio.get_running_loop().run_in_executor
        errors = FieldErrors()
        loaded = await checked_dataset(request, owner, self._datasets, "", errors)
        split, count = None, 1
        with errors.collecting():
            split = await run(self._thread, decode_split, request.labels)
            count = len(split.values)
            if loaded and len(split.codes) != loaded[1].size:
                fact = f"labels has {len(split.codes):,} entries for {loaded[1].size:,} points"
                raise InputError(f"{fact}; give one for each", "labels")
        rules = deepcopy(request.problem)
        if rules.k >= 0:  # a negative k is left to be refused
            rules.k = max(rules.k, count)
        problem = await checked_problem(rules, loaded, "", errors, solvable=False)
        errors.raise_any()
        assert problem is not None
        assert split is not None
        return await run(self._thread, _score, problem, split, request.problem.k or count)


def _score(problem: Problem, split: Attribute, most_clusters: int) -> list[pb.Evaluation]:
    evaluation = evaluate_split(problem, split)
    if len(split.values) > most_clusters:
        breach = f"there are {len(split.values):,} clusters, but k is {most_clusters:,}"
        evaluation = replace(evaluation, breaches=(breach, *evaluation.breaches))
    return list(evaluation_chunks(evaluation))
