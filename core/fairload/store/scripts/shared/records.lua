-- A job's record and its events.

local NUMBERS = {
  'format', 'sequence', 'serial', 'priority', 'shards', 'unfinished', 'running', 'attempts',
  'retention', 'points', 'bytes',
}
local EVENT_FIELDS = {
  'state', 'attempts', 'phase', 'seconds', 'lower_bound', 'max_load', 'answer_sequence',
  'total_load', 'total_bound', 'failure_reason', 'failure_message', 'failure_field',
}

local function read_job(id)
  local job = read_hash(job_key(id))
  if not job.format then return nil end
  require_known(job.format)
  for _, name in ipairs(NUMBERS) do job[name] = tonumber(job[name]) end
  job.id = id
  return job
end

-- The jobs of `args.batch`, or else the one `args.job`.
local function named_jobs()
  local ids, jobs = {args.job}, {}
  if args.batch then
    ids = redis.call('ZRANGE', batch_key(args.owner, args.batch), 0, -1)
    if #ids == 0 then refuse('batch', args.batch) end
  end
  for i, id in ipairs(ids) do
    jobs[i] = read_job(id)
    if not jobs[i] or jobs[i].owner ~= args.owner then refuse('job', id) end
  end
  return jobs
end

local function update(job, changes)
  local flat = {}
  for name, value in pairs(changes) do
    job[name] = value
    table.insert(flat, name)
    table.insert(flat, value)
  end
  if #flat > 0 then redis.call('HSET', job_key(job.id), unpack(flat)) end
end

local function charge(job, bytes)
  update(job, {bytes = job.bytes + bytes})
  use(job.owner, 'bytes', bytes)
end

local function is_final(job) return job.state ~= 'queued' and job.state ~= 'running' end

local function count_in_batch(job, step)
  if job.batch ~= '' then add(batch_key(job.owner, job.batch, 'states'), job.state, step) end
end

local function count_state(job, step)
  count('state:' .. job.state, step)
  count_in_batch(job, step)
end

local function set_state(job, state)
  if job.state == state then return end
  if job.state then count_state(job, -1) end
  update(job, {state = state})
  count_state(job, 1)
end

local function announce(job)
  redis.call('PUBLISH', PREFIX .. 'changes', job.id .. ' ' .. job.owner)
end

-- Only the event that brings a new answer holds its summary. Later ones point to it.
local function emit(job, note, summary)
  update(job, {sequence = job.sequence + 1, answer_sequence = summary and job.sequence + 1})
  local fields = {'time', now, 'note', note or ''}
  if summary then
    table.insert(fields, 'summary')
    table.insert(fields, summary)
  end
  for _, name in ipairs(EVENT_FIELDS) do
    if job[name] then
      table.insert(fields, name)
      table.insert(fields, job[name])
    end
  end
  redis.call('XADD', job_key(job.id, 'events'), job.sequence .. '-0', unpack(fields))
  charge(job, EVENT_BYTES + #(summary or ''))
  announce(job)
end
