-- Stop or cancel jobs. A job with a final state stays as it is.

local jobs = {}
for i, id in ipairs(args.jobs) do jobs[i] = owned_job(id) end

for _, job in ipairs(jobs) do
  if args.cancel and not is_final(job) then
    redis.call('UNLINK', job_key(job.id, 'answer'))
    redis.call('HDEL', job_key(job.id), 'max_load', 'answer_sequence')
    job.max_load, job.answer_sequence = nil, nil
    finish(job, 'cancelled', 'cancelled on request')
  elseif not is_final(job) and not job.ending then
    begin_ending(job, 'stopped')
    settle(job, 'asked to stop')
  end
end
