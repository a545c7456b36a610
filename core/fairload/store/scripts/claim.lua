-- Begin an attempt at the shard whose turn it is, if one waits.

local job, shard = first_waiting_shard()
if not job then return false end

grant_lease(job, shard, args.holder, now + args.lease)
local attempt = redis.call('HINCRBY', job_key(job.id, 'shards'), shard .. ':attempts', 1)
count('claims')
observe('wait', (now - (get_shard(job, shard, 'queued') or job.created)) / 1000)
update(job, {attempts = job.attempts + 1, started = job.started or now, phase = args.phase})
settle(job, describe_attempt(job, shard) .. ' began on ' .. args.worker)
match_tickets()

-- Time is spent only if something came of it: with no answer to go on from, the search begins anew.
local seconds = job.max_load and get_shard(job, shard, 'seconds') or '0'
return {job.id, shard, job.shards, attempt, job.spec, seconds}
