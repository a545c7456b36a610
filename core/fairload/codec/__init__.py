"""Conversions between the model and the protobuf messages of `fairload.v1`."""

from fairload.codec.dataset_decoder import DatasetDecoder, decode_dataset
from fairload.codec.datasets import encode_dataset
from fairload.codec.failures import decode_failure, encode_failure
from fairload.codec.problems import decode_options, decode_problem, encode_options, encode_problem
from fairload.codec.solutions import (
    decode_progress,
    decode_solution,
    encode_phase,
    encode_summary,
    solution_chunks,
)

__all__ = [
    "DatasetDecoder",
    "decode_dataset",
    "decode_failure",
    "decode_options",
    "decode_problem",
    "decode_progress",
    "decode_solution",
    "encode_dataset",
    "encode_failure",
    "encode_options",
    "encode_phase",
    "encode_problem",
    "encode_summary",
    "solution_chunks",
]
