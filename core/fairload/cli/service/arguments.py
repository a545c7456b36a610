"""The groups of arguments that the service's commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fairload.cli.arguments import ProblemArguments

if TYPE_CHECKING:
    from fairload.client import Client, JobRequest
    from fairload.files import Reading
    from fairload.model import Options, Problem

NAME_LABEL = "name"
SKIPPED_LABEL = "skipped_rows"
BASELINE_LABEL = "baseline"


def _server(name: str, metavar: str | None, text: str) -> Any:
    flag, variable = "--" + name.replace("_", "-"), f"FAIRLOAD_{name.upper()}"
    return typer.Option(flag, metavar=metavar, help=text, envvar=variable, rich_help_panel="Server")


def _job(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Job")


JobId = Annotated[str, typer.Argument(metavar="JOB", help="The id of a job, or of a batch.")]


@dataclass(frozen=True)
class ServerArguments:
    server: Annotated[
        str | None,
        _server("server", "HOST:PORT", "By default 127.0.0.1:50051."),
    ] = None
    token_file: Annotated[
        Path | None, _server("token_file", "FILE", "Holds your token; or set FAIRLOAD_TOKEN.")
    ] = None
    tls: Annotated[bool, _server("tls", None, "Use TLS, and trust the usual authorities.")] = False
    ca: Annotated[Path | None, _server("ca", "FILE", "Use TLS, and trust this authority.")] = None
    cert: Annotated[
        Path | None,
        _server("cert", "FILE", "Your certificate, for mutual TLS."),
    ] = None
    key: Annotated[Path | None, _server("key", "FILE", "Its private key.")] = None
    patience: Annotated[
        float, _server("patience", "S", "How long to wait for a service that went away.")
    ] = 3600.0

    def connect(self) -> "Client":
        from fairload.client import Client
        from fairload.service.access import read_file

        token = None
        if self.token_file:
            token = read_file(self.token_file, "token_file").decode("utf-8-sig", "replace")
        return Client(
            self.server,
            token=token,
            tls=self.tls,
            ca=self.ca,
            cert=self.cert,
            key=self.key,
            patience=self.patience,
        )


@dataclass(frozen=True)
class JobArguments:
    detach: Annotated[bool, _job("--detach", None, "Print the id and return at once.")] = False
    label: Annotated[
        list[str] | None, _job("--label", "NAME=VALUE", "A mark to list jobs by; may be repeated.")
    ] = None
    priority: Annotated[int, _job("--priority", "N", "From -100 to 100; higher starts first.")] = 0
    shards: Annotated[int, _job("--shards", "N", "Search for centers on this many workers.")] = 1
    request_id: Annotated[
        str | None,
        _job("--request-id", "TEXT", "Repeating the command with it follows the first submission."),
    ] = None

    def request(
        self, problem: "Problem", options: "Options", own_labels: dict[str, str]
    ) -> "JobRequest":
        from fairload.client import JobRequest

        labels = own_labels | parse_labels(self.label)
        return JobRequest(problem, options, labels, self.priority, self.shards)


def labels_of(given: ProblemArguments, reading: "Reading") -> dict[str, str]:
    skipped = len(reading.complete) - reading.data.size
    name = Path(given.file or given.distances or "").name
    return {NAME_LABEL: name} | ({SKIPPED_LABEL: str(skipped)} if skipped else {})


def parse_labels(texts: list[str] | None) -> dict[str, str]:
    from fairload.model import InputError

    for text in texts or ():
        if "=" not in text[1:]:
            raise InputError(f"label is {text!r}; write it as NAME=VALUE", "labels")
    return dict(text.split("=", 1) for text in texts or ())


def is_batch(some_id: str) -> bool:
    return some_id.startswith("batch-")
