"""A ticket is the Celery task that tells one worker to claim the shard whose turn it is.

It names no job, so priorities are exact, and one too many finds the queue empty. The scripts queue
and remove tickets in the same step as shards, which works on a full Redis too.
"""

import base64
import json

from fairload.store import layout

TASK = "fairload.run_next_shard"
MOST = 200  # each claim replaces its ticket, so this need only cover the workers that wake at once

# A task without arguments in Celery's message protocol 2. A script fills in TICKET_ID.
TEMPLATE = json.dumps(
    {
        "body": base64.b64encode(b"[[], {}, {}]").decode(),
        "content-type": "application/json",
        "content-encoding": "utf-8",
        "headers": {"lang": "py", "task": TASK, "id": "TICKET_ID"},
        "properties": {
            "body_encoding": "base64",
            "delivery_tag": "TICKET_ID",
            "delivery_info": {"exchange": "", "routing_key": layout.TICKETS},
        },
    }
)
