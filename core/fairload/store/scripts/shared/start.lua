-- The start of every script. ARGV[1] holds the arguments as JSON, and binary values follow it.
-- Redis does not undo a script that fails, so each checks everything before it writes anything.
-- Redis serves nobody else meanwhile, so none loops over all shards or over all stored jobs.

local function refuse(...)
  error({err = 'FAIRLOAD ' .. table.concat({...}, ' ') .. ' '})
end

local denied = {}
for _, command in ipairs(COMMANDS) do
  if not redis.acl_check_cmd(unpack(command)) then table.insert(denied, command[1]) end
end
if #denied > 0 then refuse('denied', table.concat(denied, ',')) end

local args = cjson.decode(ARGV[1])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local FORMAT_KEY, UPGRADE_CURSOR = PREFIX .. 'format', PREFIX .. 'upgrade-cursor'
local TURNS, LEASES, EXPIRIES = PREFIX .. 'turns', PREFIX .. 'leases', PREFIX .. 'expiries'
local UNUSED_DATASETS, STATS = PREFIX .. 'unused-datasets', PREFIX .. 'stats'

local function job_key(id, part) return PREFIX .. 'job:' .. id .. (part and ':' .. part or '') end
local function dataset_key(id, part)
  return PREFIX .. 'dataset:' .. id .. (part and ':' .. part or '')
end
local function owner_key(owner, part) return PREFIX .. 'owner:' .. owner .. ':' .. part end
local function batch_key(owner, id, part)
  return owner_key(owner, 'batch:' .. id .. (part and ':' .. part or ''))
end

local function require_known(format)
  if (tonumber(format) or 0) > FORMAT then refuse('newer', format) end
end

local stored_format = tonumber(redis.call('GET', FORMAT_KEY))
require_known(stored_format)

local function needs_upgrade()
  return (stored_format or FORMAT) < FORMAT or redis.call('EXISTS', UPGRADE_CURSOR) == 1
end

-- From then on, an earlier release refuses the store.
local function mark_format()
  if stored_format ~= FORMAT then redis.call('SET', FORMAT_KEY, FORMAT) end
  stored_format = FORMAT
end

local function read_hash(key)
  local flat, hash = redis.call('HGETALL', key), {}
  for i = 1, #flat, 2 do hash[flat[i]] = flat[i + 1] end
  return hash
end

local function next_serial() return redis.call('INCR', PREFIX .. 'serial') end
