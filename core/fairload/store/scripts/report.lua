-- An attempt renews its lease and tells what is new. With an answer, ARGV[2] to ARGV[4] are its
-- summary, the short form of that for events, and its labels. ARGV[5] is the outcome of a search
-- that has ended. `args.objective` is the answer's value, as `value_of` in shards.py gives it, and
-- `args.bound` names the field that bounds it.
-- Returns nothing to an attempt that has lost its lease, and else whether to stop and the best
-- value of all shards.

local job, shard = read_job(args.job), args.shard
if not holds_lease(job, shard, args.holder) then return false end

local ROUNDING = 1e-12 -- sums of the same numbers in another order may differ by this part
local RENEWED_AFTER = 0.1 -- of a lease

local function best_value() return tonumber(job.objective) or math.huge end

local function differ(one, other) return math.abs(one - other) > ROUNDING * one end

-- The lower value wins. Of equal values, a search's last answer wins, since it has been tidied.
-- Between two of the same kind, fewer moves win, and between last answers then the lower total.
local function is_better(last)
  local value, moved = tonumber(args.objective), tonumber(args.moved)
  if differ(value, best_value()) then return value < best_value() end
  if last ~= (job.answer_is_last == '1') then return last end
  local best_moved = tonumber(job.moved) or moved
  if differ(moved, best_moved) then return moved < best_moved end
  if last then return tonumber(args.total_load) <= tonumber(job.total_load) end
  return value <= best_value()
end

local changes, summary = {}, nil
if args.phase and args.phase ~= job.phase then changes.phase = args.phase end
for _, bound in ipairs({'lower_bound', 'total_bound'}) do
  if args[bound] and tonumber(args[bound]) > tonumber(job[bound] or 0) then
    changes[bound] = args[bound]
  end
end
local last = args.ending == 'finished'
if args.objective and is_better(last) then
  redis.call('HSET', job_key(job.id, 'answer'), 'summary', ARGV[2], 'labels', ARGV[4])
  changes.objective = args.objective
  changes.max_load, changes.total_load = args.max_load, args.total_load
  changes.moved = args.moved
  changes.answer_is_last = last and '1' or '0'
  summary = ARGV[3]
end
update(job, changes)
-- Two shards may add the same costs in another order.
for bound, load in pairs({lower_bound = 'max_load', total_bound = 'total_load'}) do
  if job[load] and tonumber(job[bound] or 0) > tonumber(job[load]) then
    update(job, {[bound] = job[load]})
  end
end

-- Each write is flushed to disk, so a quiet attempt does not renew its lease every time.
local name = shard_name(job, shard)
local lease_left = redis.call('ZSCORE', LEASES, name) - now
if next(changes) or args.ending or lease_left < (1 - RENEWED_AFTER) * args.lease then
  if not job.ending then redis.call('ZADD', LEASES, now + args.lease, name) end
  if args.seconds then
    set_shard(job, shard, 'seconds', args.seconds)
    if tonumber(args.seconds) > tonumber(job.seconds) then update(job, {seconds = args.seconds}) end
  end
end
-- Only the solver itself moves the seconds on. While it does, it is tidying its last answer.
if job.ending_since and args.seconds then
  local due = math.min(now + STOP_GRACE, job.ending_since + TIDY_GRACE)
  redis.call('ZADD', LEASES, 'XX', 'GT', due, name)
end

local proven = job.objective and best_value() <= (job[args.bound] or 0) * (1 + job.gap)
if proven and job.shards > 1 and not job.ending then begin_ending(job, 'proven') end

if last then
  release(job, shard, 'finished')
  set_shard(job, shard, 'outcome', ARGV[5])
  update(job, {unfinished = job.unfinished - 1, no_answer = args.message})
  settle(job, describe_attempt(job, shard) .. ' finished', summary)
elseif args.ending == 'failed' then
  release(job, shard, 'failed')
  fail(job, args.reason, args.message, args.field)
else
  if next(changes) then emit(job, nil, summary) end
  if args.ending == 'interrupted' then interrupt(job, shard, args.message, args.reason) end
end
if args.ending or proven then match_tickets() end
return {job.ending and 1 or 0, job.objective or 'inf'}
