"""The Python client of the service."""

from fairload.client.client import Client
from fairload.client.jobs import Event, Job, JobRequest, JobState
from fairload.client.stored import Batch, StoredDataset

__all__ = ["Batch", "Client", "Event", "Job", "JobRequest", "JobState", "StoredDataset"]
