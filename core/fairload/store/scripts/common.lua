-- The start of every script. ARGV[1] holds the arguments as JSON, and binary values follow it.
-- Redis does not undo a script that fails, so each script checks everything before it writes anything.

local args = cjson.decode(ARGV[1])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local QUEUE, LEASES, EXPIRIES = PREFIX .. 'queue', PREFIX .. 'leases', PREFIX .. 'expiries'
local UNUSED_DATASETS, STATS = PREFIX .. 'unused-datasets', PREFIX .. 'stats'
local NUMBERS = {
  'format', 'sequence', 'serial', 'priority', 'shards', 'unfinished', 'running', 'attempts', 'retention',
}

local function refuse(reason, detail)
  error({err = 'FAIRLOAD ' .. reason .. ' ' .. (detail or '')})
end

local function require_known(format)
  if (tonumber(format) or 0) > FORMAT then refuse('newer', format) end
end

require_known(redis.call('GET', PREFIX .. 'format'))

local function job_key(id, part) return PREFIX .. 'job:' .. id .. (part and ':' .. part or '') end
local function dataset_key(id, part) return PREFIX .. 'dataset:' .. id .. (part and ':' .. part or '') end
local function owner_key(owner, part) return PREFIX .. 'owner:' .. owner .. ':' .. part end

local function read_hash(key)
  local flat, hash = redis.call('HGETALL', key), {}
  for i = 1, #flat, 2 do hash[flat[i]] = flat[i + 1] end
  return hash
end

local function read_job(id)
  local job = read_hash(job_key(id))
  if not job.format then return nil end
  require_known(job.format)
  for _, name in ipairs(NUMBERS) do job[name] = tonumber(job[name]) end
  job.id = id
  return job
end

local function owned_job(id)
  local job = read_job(id)
  if not job or job.owner ~= args.owner then refuse('job', id) end
  return job
end

local function update(job, changes)
  for name, value in pairs(changes) do
    job[name] = value
    redis.call('HSET', job_key(job.id), name, value)
  end
end

local function is_final(job) return job.state ~= 'queued' and job.state ~= 'running' end

local function count(name, step) redis.call('HINCRBY', STATS, name, step or 1) end

local function observe(histogram, seconds)
  local bucket = '+Inf'
  for _, edge in ipairs(BUCKETS) do
    if seconds <= tonumber(edge) then bucket = edge break end
  end
  count(histogram .. ':' .. bucket)
  redis.call('HINCRBYFLOAT', STATS, histogram .. ':sum', seconds)
end

local function set_state(job, state)
  if job.state == state then return end
  if job.state then count('state:' .. job.state, -1) end
  count('state:' .. state)
  update(job, {state = state})
end

-- Only the event that brings a new answer holds its summary. Later ones point to it by `answer_sequence`.
local function emit(job, note, summary)
  update(job, {sequence = job.sequence + 1})
  local fields = {'time', now, 'note', note or ''}
  if summary then
    update(job, {answer_sequence = job.sequence})
    table.insert(fields, 'summary')
    table.insert(fields, summary)
  end
  for _, name in ipairs({
    'state', 'attempts', 'phase', 'seconds', 'lower_bound', 'max_load', 'answer_sequence',
    'failure_reason', 'failure_message', 'failure_field',
  }) do
    if job[name] then
      table.insert(fields, name)
      table.insert(fields, job[name])
    end
  end
  redis.call('XADD', job_key(job.id, 'events'), job.sequence .. '-0', unpack(fields))
  redis.call('PUBLISH', PREFIX .. 'changes', job.id .. ' ' .. job.owner)
end

-- A shard that is not finished is in exactly one of QUEUE and LEASES.
local function shard_name(job, shard) return job.id .. '/' .. shard end

local function split_shard_name(name)
  local id, shard = string.match(name, '^(.*)/(%d+)$')
  return read_job(id), tonumber(shard)
end

local function get_shard(job, shard, field)
  return redis.call('HGET', job_key(job.id, 'shards'), shard .. ':' .. field)
end

local function set_shard(job, shard, field, value)
  redis.call('HSET', job_key(job.id, 'shards'), shard .. ':' .. field, value)
end

local function enqueue(job, shard)
  redis.call('ZADD', QUEUE, job.serial - job.priority * 1e13, shard_name(job, shard))
  set_shard(job, shard, 'queued', now)
end

local function holds_lease(job, shard, holder)
  return job and redis.call('ZSCORE', LEASES, shard_name(job, shard)) and get_shard(job, shard, 'holder') == holder
end

local function release(job, shard, ending)
  if redis.call('ZREM', LEASES, shard_name(job, shard)) == 0 then return end
  update(job, {running = job.running - 1})
  count('attempts:' .. ending)
end

local function finish(job, state, note, summary)
  for shard = 0, job.shards - 1 do
    redis.call('ZREM', QUEUE, shard_name(job, shard))
    release(job, shard, 'abandoned')
  end
  set_state(job, state)
  update(job, {unfinished = 0, ended = now, expires = now + job.retention})
  redis.call('ZADD', EXPIRIES, job.expires, job.id)
  count('ended:' .. state)
  if state == 'succeeded' then observe('solve', tonumber(job.seconds)) end
  emit(job, note, summary)
end

local function fail(job, reason, message, field)
  update(job, {failure_reason = reason, failure_message = message, failure_field = field or ''})
  finish(job, 'failed', message)
end

-- Give the job the state that its shards call for, and tell the watchers.
local function settle(job, note, summary)
  if job.unfinished > 0 then
    set_state(job, job.running > 0 and 'running' or 'queued')
    emit(job, note, summary)
  elseif job.max_load then
    finish(job, 'succeeded', note, summary)
  else
    fail(job, 'no_answer', job.no_answer or 'the job was stopped before it had an answer; submit it again')
  end
end

-- Drop the waiting shards. The running ones get a last moment, in which their leases are not renewed.
local function begin_ending(job, cause)
  update(job, {ending = cause})
  for shard = 0, job.shards - 1 do
    update(job, {unfinished = job.unfinished - redis.call('ZREM', QUEUE, shard_name(job, shard))})
    redis.call('ZADD', LEASES, 'XX', 'LT', now + STOP_GRACE, shard_name(job, shard))
  end
end

local function describe_attempt(job, shard)
  local attempt = 'attempt ' .. get_shard(job, shard, 'attempts')
  return job.shards > 1 and attempt .. ' of shard ' .. (shard + 1) or attempt
end

-- An attempt ended before its search did. Without a `reason` it is not held against the job.
local function interrupt(job, shard, what, reason)
  local note = describe_attempt(job, shard) .. ' ' .. what
  release(job, shard, reason or 'handed_back')
  if job.ending then
    update(job, {unfinished = job.unfinished - 1})
    return settle(job, note)
  end
  local losses = redis.call('HINCRBY', job_key(job.id, 'shards'), shard .. ':losses', reason and 1 or 0)
  if reason and losses >= tonumber(job.max_attempts) then
    return fail(job, reason, note .. '; no more attempts are allowed')
  end
  enqueue(job, shard)
  settle(job, note)
end

local function keep_dataset(id, owner, info, until_time)
  local known = tonumber(redis.call('HGET', dataset_key(id), 'expires')) or 0
  local expires = math.max(known, until_time)
  redis.call('SET', PREFIX .. 'format', FORMAT)
  redis.call('HSET', dataset_key(id), 'format', FORMAT, 'owner', owner, 'info', info, 'expires', expires)
  if redis.call('HINCRBY', dataset_key(id), 'users', 0) == 0 then redis.call('ZADD', UNUSED_DATASETS, expires, id) end
end

local function delete_dataset(id)
  redis.call('UNLINK', dataset_key(id), dataset_key(id, 'chunks'))
  redis.call('ZREM', UNUSED_DATASETS, id)
end

local function delete_job(job)
  redis.call('UNLINK', job_key(job.id), job_key(job.id, 'shards'), job_key(job.id, 'answer'), job_key(job.id, 'events'))
  redis.call('ZREM', EXPIRIES, job.id)
  redis.call('ZREM', owner_key(job.owner, 'jobs'), job.id)
  local batch = owner_key(job.owner, 'batch:' .. job.batch)
  redis.call('ZREM', batch, job.id)
  if redis.call('EXISTS', batch) == 0 then redis.call('DEL', job.request) end
  count('state:' .. job.state, -1)
  if redis.call('HINCRBY', dataset_key(job.dataset), 'users', -1) == 0 then
    local expires = tonumber(redis.call('HGET', dataset_key(job.dataset), 'expires'))
    if expires <= now then delete_dataset(job.dataset) else redis.call('ZADD', UNUSED_DATASETS, expires, job.dataset) end
  end
  redis.call('PUBLISH', PREFIX .. 'changes', job.id .. ' ' .. job.owner)
end
