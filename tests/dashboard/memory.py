"""Large files, and the memory that the server takes for them."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
import psutil

from tests.dashboard.calls import call

CHOICES = {"file": "t.csv", "features": ["x", "y"], "groups": ["kind"], "problem": {"k": 5}}


def table(megabytes, seed=0, digits=6):
    rows = (megabytes << 20) // (2 * digits + 4)
    lines = np.random.default_rng(seed).integers(*b"0:", (rows, 2 * digits + 4), np.uint8)
    lines[:, [digits, -3, -1]] = list(b",,\n")
    lines[:, -2] = ord("a") + lines[:, 0] % 2
    return b"x,y,kind\n" + lines.tobytes()


def megabytes_of(service):
    """The resident memory of the server and its child, in which shared libraries count twice."""
    (server,), total = service.serve.processes("server"), 0
    for process in [server, *server.children()]:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total >> 20


def send_at_once(service, path, files):
    """Each file's error or "accepted", and the most megabytes that were seen meanwhile."""
    with ThreadPoolExecutor(len(files)) as pool:
        post = partial(call, service, "POST", path, owner=None)
        calls = [pool.submit(post, upload=(one, CHOICES)) for one in files]
        peak = megabytes_of(service)
        while not all(one.done() for one in calls):
            peak = max(peak, megabytes_of(service))
            time.sleep(0.02)
    return [json.loads(one.result().body).get("message", "accepted") for one in calls], peak
