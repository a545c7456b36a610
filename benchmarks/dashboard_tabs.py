"""What open tabs cost the server, half of them on the list and half on a running job.

Run it with: .venv/bin/python -m benchmarks.dashboard_tabs

A scripted worker makes the events at a fixed rate, so that no solver competes for the cores.
"""

import asyncio
import tempfile

import aiohttp

from benchmarks.service_watchers import making_events
from fairload.client import JobRequest
from tests.service.helpers import ScriptedWorker, answers
from tests.services import Service, quick_job, random_problem, until

TABS, SECONDS = (2, 100, 500), 20


async def follow(session, url, query):
    async with session.ws_connect(f"{url}/api/live", origin=url) as socket:
        await socket.send_json(query)
        async for message in socket:
            assert "error" not in message.json()


async def measure(service, job, tabs):
    queries = [
        {"view": "list", "state": "", "search": "", "page": ""},
        {"view": "job", "id": job.id},
        {"view": "events", "id": job.id, "after": job.sequence},
    ]
    server, url = service.serve.processes("server")[0], service.url("dashboard")
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        sockets = [
            asyncio.create_task(follow(session, url, query)) for query in queries * (tabs // 2)
        ]
        await asyncio.sleep(3)
        server.cpu_percent()
        ended, _ = await asyncio.wait(sockets, timeout=SECONDS)
        assert not ended
        print(
            f"{tabs:>4} tabs: {server.cpu_percent():4.1f}% of a core, "
            f"{server.memory_info().rss >> 20} MB"
        )
        for socket in sockets:
            socket.cancel()


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=0, lease_seconds=3600) as service,
    ):
        client, worker, problem = (
            service.client(),
            ScriptedWorker(service),
            random_problem(centers="points"),
        )
        for _ in range(19):
            client.submit(quick_job(priority=-1))
        job = client.submit(JobRequest(problem))
        claim, answer = until(worker.claim), answers(problem)[0]
        with making_events(worker, [claim], answer):
            for tabs in TABS:
                asyncio.run(measure(service, client.get(job.id), tabs))


if __name__ == "__main__":
    main()
