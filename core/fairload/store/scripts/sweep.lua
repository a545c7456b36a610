-- Take back the shards whose lease ran out, delete what has expired, and replace lost tickets.
-- Returns the names of those shards, whether shards wait while none runs, and the claims so far.

local AT_ONCE = 100 -- keeps the script short; the next sweep takes the rest

local function due(key)
  return redis.call('ZRANGE', key, '-inf', now, 'BYSCORE', 'LIMIT', 0, AT_ONCE)
end

mark_format()
local lost = {}
for _, name in ipairs(due(LEASES)) do
  local job, shard = split_shard_name(name)
  -- The loss of an earlier shard may just have failed the job.
  if not is_final(job) and (args.workers_had_time or job.ending) then
    local what = job.ending and 'was cut short' or 'was lost: its worker died or fell silent'
    interrupt(job, shard, what, not job.ending and 'worker_lost' or nil)
    table.insert(lost, name)
  end
end
for _, id in ipairs(due(EXPIRIES)) do delete_job(read_job(id)) end
for _, id in ipairs(due(UNUSED_DATASETS)) do delete_dataset(id) end
match_tickets()

local unattended = counter(STATS, 'waiting') > 0 and counter(STATS, 'running') == 0
return {lost, unattended and 1 or 0, counter(STATS, 'claims')}
