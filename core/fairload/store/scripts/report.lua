-- An attempt renews its lease and tells what is new. With an answer, ARGV[2] to ARGV[4] are its
-- summary, the short form of that for events, and its labels. ARGV[5] is the outcome of a search
-- that has ended. Answers and bounds are compared by `objective_of` in shards.py, and
-- `args.bound` names the field that bounds it.
-- Returns nothing to an attempt that has lost its lease, and else whether to stop and the best
-- objective of all shards.

local job, shard = read_job(args.job), args.shard
if not holds_lease(job, shard, args.holder) then return false end

local function best_objective() return tonumber(job.objective) or math.huge end

-- A search's last answer is tidied. It goes before one of the same value that is not, and of two
-- such answers the lower total wins. Sums in another order may differ by a rounding error.
local function is_better(objective, total_load, last)
  local best = best_objective()
  if math.abs(objective - best) > 1e-12 * objective then return objective < best end
  if job.answer_is_last == '1' then return last and total_load <= tonumber(job.total_load) end
  return last or objective <= best
end

local changes, summary = {}, nil
if args.phase and args.phase ~= job.phase then changes.phase = args.phase end
for _, bound in ipairs({'lower_bound', 'total_bound'}) do
  if args[bound] and tonumber(args[bound]) > tonumber(job[bound] or 0) then
    changes[bound] = args[bound]
  end
end
local last = args.ending == 'finished'
if args.objective and is_better(tonumber(args.objective), tonumber(args.total_load), last) then
  redis.call('HSET', job_key(job.id, 'answer'), 'summary', ARGV[2], 'labels', ARGV[4])
  changes.objective, changes.max_load, summary = args.objective, args.max_load, ARGV[3]
  changes.total_load, changes.answer_is_last = args.total_load, last and '1' or '0'
end
update(job, changes)
-- Two shards may add the same costs in another order.
for bound, load in pairs({lower_bound = 'max_load', total_bound = 'total_load'}) do
  if job[load] and tonumber(job[bound] or 0) > tonumber(job[load]) then
    update(job, {[bound] = job[load]})
  end
end

-- Each write is flushed to disk, so a quiet attempt writes only when a tenth of its lease has passed.
local name = shard_name(job, shard)
if next(changes) or args.ending or now + 0.9 * args.lease > tonumber(redis.call('ZSCORE', LEASES, name)) then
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

local proven = job.objective and best_objective() <= (job[args.bound] or 0) * (1 + job.gap)
if proven and job.shards > 1 and not job.ending then begin_ending(job, 'proven') end

if args.ending == 'finished' then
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
