-- How attempts and jobs end.

local function finish(job, state, note, summary)
  drop_waiting_shards(job)
  for _, shard in ipairs(running_shards(job)) do release(job, shard, 'abandoned') end
  if not job.max_load then charge(job, -job.points * POINT_BYTES) end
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
    local stopped = 'the job was stopped before it had an answer; submit it again'
    fail(job, 'no_answer', job.no_answer or stopped)
  end
end

-- Drop the waiting shards. The running ones get a moment to deliver, which a live solver extends.
local function begin_ending(job, cause)
  update(job, {ending = cause, ending_since = now})
  drop_waiting_shards(job)
  for _, shard in ipairs(running_shards(job)) do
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
  local shards = job_key(job.id, 'shards')
  local losses = reason and redis.call('HINCRBY', shards, shard .. ':losses', 1)
  if losses and losses >= tonumber(job.max_attempts) then
    return fail(job, reason, note .. '; no more attempts are allowed')
  end
  queue_again(job, shard)
  settle(job, note)
end

local function delete_job(job)
  local id, batch = job.id, batch_key(job.owner, job.batch)
  redis.call('UNLINK', job_key(id), job_key(id, 'shards'))
  redis.call('UNLINK', job_key(id, 'answer'), job_key(id, 'events'))
  redis.call('ZREM', EXPIRIES, id)
  redis.call('ZREM', owner_key(job.owner, 'jobs'), id)
  redis.call('ZREM', batch, id)
  if redis.call('EXISTS', batch) == 0 then
    redis.call('UNLINK', job.request)
    redis.call('ZREM', owner_key(job.owner, 'batches'), job.batch)
  end
  count_state(job, -1)
  use(job.owner, 'bytes', -job.bytes)
  stop_using_dataset(job.dataset)
  for attachment in (job.attachments or ''):gmatch('%S+') do stop_using_dataset(attachment) end
  announce(job)
end
