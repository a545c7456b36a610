-- One step of turning format 1 into format 2. Returns whether more steps are needed.
--
-- Format 1 had one queue with an entry for each shard, and neither quotas nor lists of batches and
-- data sets. The first step shuts earlier releases out. Other scripts wait for the last.

if not needs_upgrade() then return 0 end

local OLD_QUEUE, OLD_TICKETS = PREFIX .. 'queue', PREFIX .. 'tickets'
local KEYS_PER_STEP, SHARDS_PER_STEP = 500, 5000 -- Redis serves nobody else during a step

local function old_shard_states(job)
  if is_final(job) then return string.rep(ENDED, job.shards) end
  local states = {}
  for shard = 0, job.shards - 1 do
    local name = shard_name(job, shard)
    states[shard + 1] = redis.call('ZREM', OLD_QUEUE, name) == 1 and WAITING
      or redis.call('ZSCORE', LEASES, name) and RUNNING or ENDED
  end
  return table.concat(states)
end

local function upgrade_job(job)
  local states = old_shard_states(job)
  update(job, {format = FORMAT, shard_states = states, objective = job.max_load, bytes = 0})
  local _, waiting = string.gsub(states, WAITING, '')
  local used_shards = math.min(job.attempts, job.shards) + waiting
  local labels = (job.max_load or not is_final(job)) and job.points * POINT_BYTES or 0
  local history = used_shards * SHARD_BYTES + job.sequence * EVENT_BYTES
  charge(job, JOB_BYTES + #job.spec + labels + history)
  if job.batch ~= '' then
    redis.call('ZADD', owner_key(job.owner, 'batches'), 'LT', job.serial, job.batch)
  end
  count_in_batch(job, 1)
  count_waiting(job, waiting)
  use(job.owner, 'running', job.running)
  -- Their workers are of the earlier release, and can no longer report.
  for _, shard in ipairs(running_shards(job)) do
    interrupt(job, shard, 'was handed back for an upgrade')
  end
end

-- A description is a DatasetInfo that ends with size_bytes: the tag 32, and 7 bits in each byte.
local function size_in(info)
  local digits, size = string.match(info, '\32([\128-\255]*[\1-\127])$') or '', 0
  for i = #digits, 1, -1 do size = size * 128 + string.byte(digits, i) % 128 end
  return size
end

local cursor = redis.call('GET', UPGRADE_CURSOR) or '0'
local next_cursor, keys =
  unpack(redis.call('SCAN', cursor, 'MATCH', PREFIX .. '*', 'COUNT', KEYS_PER_STEP))
redis.call('SET', UPGRADE_CURSOR, cursor)
mark_format()

local shards = 0
for _, key in ipairs(keys) do
  local kind, id = string.match(key, '^' .. PREFIX .. '(%l+):(%l+%-%x+)$')
  if (kind == 'job' or kind == 'dataset') and counter(key, 'format') == 1 then
    if shards >= SHARDS_PER_STEP then return 1 end -- the next step sees these keys again
    if kind == 'job' then
      local job = read_job(id)
      shards = shards + (is_final(job) and 1 or job.shards)
      upgrade_job(job)
    else
      local dataset = read_hash(key)
      count_dataset(id, dataset.owner, DATASET_BYTES + size_in(dataset.info))
    end
  end
end

if next_cursor ~= '0' then
  redis.call('SET', UPGRADE_CURSOR, next_cursor)
  return 1
end
redis.call('UNLINK', UPGRADE_CURSOR, OLD_QUEUE, OLD_TICKETS)
return 0
