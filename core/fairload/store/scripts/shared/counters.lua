-- Counters of the store, and of each owner's 'waiting' shards, 'running' shards and 'bytes'.

local function counter(key, name) return tonumber(redis.call('HGET', key, name)) or 0 end

-- A counter at 0 is removed, so that an owner who has nothing leaves no key.
local function add(key, name, step)
  if step == 0 then return end
  if redis.call('HINCRBY', key, name, step) == 0 then redis.call('HDEL', key, name) end
end

local function count(name, step) add(STATS, name, step or 1) end

local function observe(histogram, seconds)
  local bucket = '+Inf'
  for _, edge in ipairs(BUCKETS) do
    if seconds <= tonumber(edge) then bucket = edge break end
  end
  count(histogram .. ':' .. bucket)
  redis.call('HINCRBYFLOAT', STATS, histogram .. ':sum', seconds)
end

local function usage(owner, name) return counter(owner_key(owner, 'usage'), name) end

local function use(owner, name, step)
  add(owner_key(owner, 'usage'), name, step)
  count(name, step)
end

local function require_quota(name, wanted, quota)
  local used = usage(args.owner, name)
  if quota and used + wanted > quota then refuse('quota', name, wanted, used, quota) end
end
