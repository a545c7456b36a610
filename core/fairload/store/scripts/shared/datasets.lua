-- Stored data sets, and attachments, which are kept in the same way but are not listed.

local function count_dataset(id, owner, bytes)
  redis.call('HSET', dataset_key(id), 'format', FORMAT, 'bytes', bytes)
  if not id:find('^attachment') then
    redis.call('ZADD', owner_key(owner, 'datasets'), next_serial(), id)
  end
  use(owner, 'bytes', bytes)
end

local function keep_dataset(id, info, bytes, until_time)
  local key = dataset_key(id)
  if redis.call('EXISTS', key) == 0 then count_dataset(id, args.owner, bytes) end
  local expires = math.max(counter(key, 'expires'), until_time)
  redis.call('HSET', key, 'owner', args.owner, 'info', info, 'expires', expires)
  if redis.call('HINCRBY', key, 'users', 0) == 0 then
    redis.call('ZADD', UNUSED_DATASETS, expires, id)
  end
  mark_format()
end

local function delete_dataset(id)
  local dataset = read_hash(dataset_key(id))
  redis.call('UNLINK', dataset_key(id), dataset_key(id, 'chunks'))
  redis.call('ZREM', UNUSED_DATASETS, id)
  redis.call('ZREM', owner_key(dataset.owner, 'datasets'), id)
  use(dataset.owner, 'bytes', -dataset.bytes)
end

local function start_using_dataset(id)
  redis.call('HINCRBY', dataset_key(id), 'users', 1)
  redis.call('ZREM', UNUSED_DATASETS, id)
end

local function stop_using_dataset(id)
  if redis.call('HINCRBY', dataset_key(id), 'users', -1) > 0 then return end
  local expires = counter(dataset_key(id), 'expires')
  if expires <= now then return delete_dataset(id) end
  redis.call('ZADD', UNUSED_DATASETS, expires, id)
end
