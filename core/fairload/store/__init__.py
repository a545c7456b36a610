"""The truth about jobs, in Redis.

Each change of state is one Lua script that also appends an event. `jobs`, `batches`, `datasets`
and `attachments` are the server's side, and are asynchronous. `attempts` is the worker's side.
"""
