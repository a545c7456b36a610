-- Store and queue all of the jobs, or none. Job i has its spec in ARGV[3i - 1], and an inline data
-- set has its description and its one chunk in the next two.
-- Returns the id of the batch or job, and whether it is new.

local earlier = read_hash(args.request)
if earlier.id then
  if earlier.fingerprint ~= args.fingerprint then refuse('conflict') end
  return {earlier.id, 0}
end

if counter(STATS, 'state:queued') + #args.jobs > args.max_queued then
  refuse('queue', args.max_queued)
end
local shards, bytes, seen = 0, 0, {}
for _, new in ipairs(args.jobs) do
  local dataset = read_hash(dataset_key(new.dataset))
  require_known(dataset.format)
  if dataset.owner ~= args.owner and not seen[new.dataset] then
    if not new.inline_bytes then refuse('dataset', new.dataset) end
    bytes, seen[new.dataset] = bytes + new.inline_bytes, true
  end
  shards, bytes = shards + new.shards, bytes + new.bytes
end
for _, id in ipairs(args.attachments) do
  if redis.call('HGET', dataset_key(id), 'owner') ~= args.owner then refuse('attachment', id) end
end
require_quota('waiting', shards, args.shard_quota)
require_quota('bytes', bytes, args.byte_quota)

local id = args.batch ~= '' and args.batch or args.jobs[1].id
redis.call('HSET', args.request, 'id', id, 'fingerprint', args.fingerprint)
if args.batch ~= '' then redis.call('ZADD', owner_key(args.owner, 'batches'), next_serial(), id) end

for i, new in ipairs(args.jobs) do
  if new.inline_bytes then
    keep_dataset(new.dataset, ARGV[3 * i], new.inline_bytes, now)
    redis.call('HSET', dataset_key(new.dataset, 'chunks'), 0, ARGV[3 * i + 1])
  end
  start_using_dataset(new.dataset)
  for _, attachment in ipairs(args.attachments) do start_using_dataset(attachment) end

  local job = {id = new.id}
  update(job, {
    format = FORMAT, owner = args.owner, batch = args.batch, request = args.request, created = now,
    retention = args.retention, max_attempts = args.max_attempts, serial = next_serial(),
    spec = ARGV[3 * i - 1], dataset = new.dataset, points = new.points, priority = new.priority,
    gap = new.gap, shards = new.shards, shard_states = string.rep(WAITING, new.shards),
    unfinished = new.shards, running = 0, attempts = 0, sequence = 0, seconds = 0, lower_bound = 0,
    bytes = new.bytes, attachments = table.concat(args.attachments, ' '),
  })
  use(args.owner, 'bytes', new.bytes)
  redis.call('ZADD', owner_key(args.owner, 'jobs'), job.serial, job.id)
  if args.batch ~= '' then redis.call('ZADD', batch_key(args.owner, id), job.serial, job.id) end
  count_waiting(job, job.shards)
  settle(job, 'submitted')
end
match_tickets()
return {id, 1}
