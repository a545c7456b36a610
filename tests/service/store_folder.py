"""Writes the stored data folder for the current format, in place of any that is there.

Run it with: .venv/bin/python -m tests.service.store_folder
Once a format is released, its folder never changes.
"""

import json
import shutil
import tempfile
from pathlib import Path

from fairload.client import JobRequest
from fairload.report.result import result_of
from fairload.store.layout import FORMAT
from tests.dashboard.calls import CHOICES, TABLE, ask
from tests.service.helpers import ScriptedWorker, answers
from tests.services import Service, planned_answer, planned_problem, quick_job, zoned_problem

PLAN_KEYS = ("objective", "total_load", "sizes", "group_counts", "capacities", "staff", "balances")


def fill(service):
    client, worker = service.client(), ScriptedWorker(service)
    request = quick_job(labels={"name": "café"})
    worst, *_, best = answers(request.problem)
    solved = client.submit(request)
    worker.finish(worker.claim(), best)
    failed = client.stop(client.submit(request).id)
    cancelled = client.cancel(client.submit(request).id)
    running = client.submit(request)
    worker.tell(worker.claim(), worst)
    plan = planned_problem()
    planned = client.submit(JobRequest(plan))
    best_plan = planned_answer(plan, [0, 0, 0, 1], total_bound=13)
    worker.finish(worker.claim(), best_plan)
    resumed = client.submit(JobRequest(plan))
    worker.tell(worker.claim(), planned_answer(plan, [0, 0, 1, 1], total_bound=12))
    zones = zoned_problem()
    zoned = client.submit(JobRequest(zones))
    worker.tell(worker.claim(), planned_answer(zones, [0, 0, 0, 0, 1, 1]))
    with_file = ask(service, "jobs", upload=(TABLE, CHOICES))
    client.cancel(with_file["id"])
    batch = client.submit_batch([quick_job(seed=1), quick_job(seed=2, shards=2)])
    states = {solved: "succeeded", failed: "failed", cancelled: "cancelled", running: "succeeded"}
    states |= {planned: "succeeded", resumed: "succeeded"}
    jobs = [
        {"id": job.id, "labels": job.labels, "final_state": state} for job, state in states.items()
    ]
    jobs[0] |= {"clusters": best.labels.tolist(), "max_load": best.max_load}
    for job in jobs[-2:]:
        job["result"] = {name: result_of(best_plan)[name] for name in PLAN_KEYS}
    jobs[-2]["result"]["total_bound"] = best_plan.total_bound
    result = {"names": ["North", "South"], "moved": 1, "labels": [0, 0, 0, 1, 1, 1]}
    jobs.append({"id": zoned.id, "labels": {}, "final_state": "succeeded", "result": result})
    return {"jobs": jobs, "batch": batch, "job_with_file": with_file["id"]}


if __name__ == "__main__":
    target = Path(__file__).parent / "stored" / f"format-{FORMAT}"
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=0, retention_days=36_500) as service,
    ):
        expected = fill(service)
        service.serve.kill()
        shutil.rmtree(target, ignore_errors=True)
        files = Path("redis", "appendonlydir")
        shutil.copytree(Path(folder, "data", files), target / files)
    (target / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")
