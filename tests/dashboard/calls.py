"""Requests to the dashboard's server, without a browser."""

import asyncio
import json
from types import SimpleNamespace

import aiohttp

from tests.dashboard.helpers import TOKENS

TABLE = b"x,y,kind,note\n0,0,a,=1+1\n0,2,b,two\n,1,a,three\n9,0,b,four\n9,2,a,five\n"
CHOICES = {
    "file": "t.csv",
    "features": ["x", "y"],
    "groups": ["kind"],
    "drop_incomplete": True,
    "problem": {"k": 2},
}


def call(service, method, path, *, owner="north", upload=None, choices=None, tls=True, **headers):
    """A request as the dashboard's own page sends it. A header that is None is left out."""
    url = service.url("dashboard")
    headers = {"Origin": url, "Authorization": owner and f"Bearer {TOKENS[owner]}"} | headers
    form = choices and json.dumps(choices)
    if upload:
        form = aiohttp.FormData({"choices": json.dumps(upload[1])})
        form.add_field("file", upload[0], filename="file")

    async def send():
        sent = {name.replace("_", "-"): value for name, value in headers.items() if value}
        async with aiohttp.ClientSession() as session:
            reply = await session.request(method, url + path, headers=sent, data=form, ssl=tls)
            body = await reply.read()
            return SimpleNamespace(status=reply.status, headers=reply.headers, body=body)

    return asyncio.run(send())


def ask(service, path, choices=None, method="POST", **more):
    """The JSON of a request that must succeed."""
    reply = call(service, method, f"/api/{path}", choices=choices, **more)
    assert reply.status == 200, reply.body
    return json.loads(reply.body)


def choices_of(service, job_id):
    return ask(service, f"jobs/{job_id}/choices", method="GET")
