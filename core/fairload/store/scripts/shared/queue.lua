-- Shards that wait or run.
--
-- `job.shard_states` has one letter for each shard. A job with waiting shards is one entry in its
-- owner's queue, however many they are, and an owner with such jobs is one entry in TURNS.
-- A running shard is one entry in LEASES.

local WAITING, RUNNING, ENDED = 'w', 'r', '.'
-- A score holds two numbers, of which the first is multiplied by one of these and so counts first.
local ABOVE_ANY_SERIAL, ABOVE_ANY_TURN = 1e13, 1e11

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

local function running_shards(job)
  local shards = {}
  for position in string.gmatch(job.shard_states, '()' .. RUNNING) do
    table.insert(shards, position - 1)
  end
  return shards
end

local function set_shard_state(job, shard, state)
  local states = job.shard_states
  update(job, {shard_states = states:sub(1, shard) .. state .. states:sub(shard + 2)})
end

-- The owner with the fewest running shards is next, and of several the one who has waited longest.
local function give_next_turn(owner)
  if redis.call('EXISTS', owner_key(owner, 'queue')) == 0 then
    return redis.call('ZREM', TURNS, owner)
  end
  local turn = redis.call('HINCRBY', STATS, 'turns', 1)
  redis.call('ZADD', TURNS, usage(owner, 'running') * ABOVE_ANY_TURN + turn, owner)
end

-- Follow a change in the number of the job's waiting shards.
local function count_waiting(job, step)
  use(job.owner, 'waiting', step)
  local queue = owner_key(job.owner, 'queue')
  local was_in_turns = redis.call('EXISTS', queue)
  if string.find(job.shard_states, WAITING) then
    redis.call('ZADD', queue, job.serial - job.priority * ABOVE_ANY_SERIAL, job.id)
  else
    redis.call('ZREM', queue, job.id)
  end
  if redis.call('EXISTS', queue) ~= was_in_turns then give_next_turn(job.owner) end
end

local function count_running(job, step)
  update(job, {running = job.running + step})
  use(job.owner, 'running', step)
  give_next_turn(job.owner)
end

local function first_waiting_shard()
  local owner = redis.call('ZRANGE', TURNS, 0, 0)[1]
  if not owner then return nil end
  local job = read_job(redis.call('ZRANGE', owner_key(owner, 'queue'), 0, 0)[1])
  return job, string.find(job.shard_states, WAITING) - 1
end

local function grant_lease(job, shard, holder, until_time)
  set_shard_state(job, shard, RUNNING)
  count_waiting(job, -1)
  count_running(job, 1)
  redis.call('ZADD', LEASES, until_time, shard_name(job, shard))
  set_shard(job, shard, 'holder', holder)
end

local function holds_lease(job, shard, holder)
  return job and redis.call('ZSCORE', LEASES, shard_name(job, shard))
    and get_shard(job, shard, 'holder') == holder
end

local function release(job, shard, ending)
  redis.call('ZREM', LEASES, shard_name(job, shard))
  set_shard_state(job, shard, ENDED)
  count_running(job, -1)
  count('attempts:' .. ending)
end

local function queue_again(job, shard)
  set_shard_state(job, shard, WAITING)
  set_shard(job, shard, 'queued', now)
  count_waiting(job, 1)
end

local function drop_waiting_shards(job)
  local states, dropped = string.gsub(job.shard_states, WAITING, ENDED)
  if dropped == 0 then return end
  update(job, {shard_states = states, unfinished = job.unfinished - dropped})
  count_waiting(job, -dropped)
  charge(job, -dropped * SHARD_BYTES)
end

-- Leave one ticket for each waiting shard, up to MOST_TICKETS.
local function match_tickets()
  local wanted = math.min(counter(STATS, 'waiting'), MOST_TICKETS)
  local present = redis.call('LLEN', TICKETS)
  if present > wanted then redis.call('LTRIM', TICKETS, present - wanted, -1) end
  for _ = present + 1, wanted do
    local id = 'ticket-' .. redis.call('HINCRBY', STATS, 'tickets', 1)
    redis.call('LPUSH', TICKETS, (string.gsub(TICKET, 'TICKET_ID', id)))
  end
end
