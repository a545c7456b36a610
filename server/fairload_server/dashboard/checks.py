"""What can be said of the form's rules before the run.

A remark has a tone: an "error" stops the run, a "doubt" asks for a second click, and a "warning"
is only shown. Its ways out are buttons, each with the choices that it sets.
"""

from collections.abc import Iterator

import numpy as np

from fairload.model import Dataset, InputError, Metric, Problem
from fairload.model.advice import advise
from fairload.model.shares import group_name
from fairload.model.words import counted, number
from fairload.report.summary import allowed_range
from fairload_server.dashboard import ways_out
from fairload_server.dashboard.choices import Choices, Json
from fairload_server.dashboard.errors import in_form_terms
from fairload_server.dashboard.submissions import Source, job_of, source_of, variants_of
from fairload_server.dashboard.uploads import UploadedFiles

_MOST_SITES, _MOST_GROUPS = 2_000, 100  # that the form lists
_USUAL_SPEED = 50  # km per hour


def check_files(upload: UploadedFiles) -> Json:
    try:
        return check(source_of(upload), upload.choices)
    except InputError as error:
        return {"remarks": [_refusal(error, upload.choices)], "facts": []}


def check(source: Source, choices: Choices) -> Json:
    data = source.data
    remarks: list[Json] = []
    allowed: dict[str, str] = {}
    variant: Json = {}
    try:
        for variant in variants_of(choices):
            _, problem = job_of(source, choices, variant)
            remarks += [one for one in _remarks_on(problem, choices) if one not in remarks]
            allowed = {one.name: allowed_range(one) for one in problem.quotas.groups[:_MOST_GROUPS]}
    except InputError as error:
        remarks = [_refusal(error, choices, variant)]
    return {
        "remarks": remarks + [_remark("warning", warning) for warning in source.warnings],
        "facts": [_contents(data), *source.notes],
        "sites": _site_names(data),
        "groups": _groups(data, allowed),
        "quantities": list(data.quantities),
        "hasCurrent": data.current is not None,
    }


def _remark(tone: str, text: str, ways: list[Json] | None = None, field: str = "") -> Json:
    return {"tone": tone, "text": in_form_terms(text), "ways": ways or [], "field": field}


def _refusal(error: InputError, choices: Choices, variant: Json | None = None) -> Json:
    text, ways = str(error), ways_out.of_error(error, choices)
    for rule, value in (variant or {}).items():
        values = choices.part("sweep").get("values", list) or []
        rest = {"sweep.values": [one for one in values if one != value]}
        ways = [way for way in ways if f"problem.{rule}" not in way["set"]]
        ways += [ways_out.way(f"Leave out {value}", rest)] * (len(values) > 1)
        text = f"with the value {value}: {text}"
    return _remark("error", text, ways, error.field)


def _remarks_on(problem: Problem, choices: Choices) -> Iterator[Json]:
    data, openings = problem.data, problem.openings
    if openings.cause:
        text = (
            f"these rules allow only {counted(openings.most, 'cluster')}, and you asked for "
            f"{problem.k:,}: {openings.cause.partition(', so at most')[0]}"
        )
        yield _remark("doubt", text, ways_out.of_fewer_clusters(problem, choices))
    if data.capacities is not None and data.row_sizes is None and min(data.capacities) >= data.size:
        text = (
            f"no site can fill up, because each of the {data.size:,} rows counts as 1; under "
            "“Size”, choose the column that says how much a row holds"
        )
        yield _remark("doubt", text, field="size")
    timed = problem.service is not None or data.service_times is not None
    if timed and problem.speed is None and problem.metric is Metric.HAVERSINE:
        way = ways_out.way(f"Travel at {_USUAL_SPEED} km/h", {"problem.speed": _USUAL_SPEED})
        text = "without a speed, the time on site would be added to kilometres; give a speed"
        yield _remark("doubt", text, [way], "speed")
    notes = (part.note for part in (problem.model.graph, problem.model.replanning) if part)
    yield from (_remark("warning", text) for text in (*advise(problem), *notes) if text)


def _contents(data: Dataset) -> str:
    text = counted(data.size, "row")
    if data.row_sizes is not None:
        text += f" with {number(data.row_sizes.sum())} {data.size_word}"
    if data.candidate_count:
        text += f", and {counted(data.candidate_count, 'site')}"
    if data.capacities is not None and np.isfinite(data.capacities).all():
        text += f" with {number(data.capacities.sum())} {data.capacity_name or 'places'}"
    return text


def _site_names(data: Dataset) -> list[str]:
    count = data.candidate_count if data.candidate_count <= _MOST_SITES else 0
    return list(data.candidate_names[:count]) or [f"Site {site}" for site in range(count)]


def _groups(data: Dataset, allowed: dict[str, str]) -> list[Json]:
    """Also where the rules are refused, as a group's own bounds may be the cause."""
    pairs = [(one.name, value) for one in data.attributes for value in one.values]
    pairs += [(name, "") for name in data.counts]
    return [
        {"attribute": attribute, "value": value, "name": name, "allowed": allowed.get(name, "")}
        for attribute, value in pairs[:_MOST_GROUPS]
        for name in [group_name(attribute, value)]
    ]
