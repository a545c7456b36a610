"""Writes the stored data folder for the current format, in place of any that is there.

Run it with: .venv/bin/python -m tests.service.store_folder
Once a format is released, its folder never changes.
"""

import json
import shutil
import tempfile
from pathlib import Path

from fairload.store.layout import FORMAT
from tests.service.helpers import ScriptedWorker, answers
from tests.services import Service, quick_job


def fill(service):
    client, worker, request = service.client(), ScriptedWorker(service), quick_job(labels={"name": "café"})
    worst, *_, best = answers(request.problem)
    solved = client.submit(request)
    worker.finish(worker.claim(), best)
    failed, cancelled = client.stop(client.submit(request).id), client.cancel(client.submit(request).id)
    running = client.submit(request)
    worker.tell(worker.claim(), worst)
    batch = client.submit_batch([quick_job(seed=1), quick_job(seed=2, shards=2)])
    states = {solved: "succeeded", failed: "failed", cancelled: "cancelled", running: "succeeded"}
    jobs = [{"id": job.id, "labels": job.labels, "final_state": state} for job, state in states.items()]
    jobs[0] |= {"clusters": best.labels.tolist(), "max_load": best.max_load}
    return {"jobs": jobs, "batch": batch}


if __name__ == "__main__":
    target = Path(__file__).parent / "stored" / f"format-{FORMAT}"
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=0, retention_days=36_500) as service:
        expected = fill(service)
        service.serve.kill()
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(Path(folder, "data", "redis", "appendonlydir"), target / "redis" / "appendonlydir")
    (target / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")
