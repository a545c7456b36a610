-- Stop or cancel a job, or all jobs of a batch. A job with a final state stays as it is.

for _, job in ipairs(named_jobs()) do
  if args.cancel and not is_final(job) then
    redis.call('UNLINK', job_key(job.id, 'answer'))
    redis.call('HDEL', job_key(job.id), 'max_load', 'total_load', 'objective', 'answer_sequence')
    job.max_load, job.total_load, job.objective, job.answer_sequence = nil, nil, nil, nil
    finish(job, 'cancelled', 'cancelled on request')
  elseif not is_final(job) and not job.ending then
    begin_ending(job, 'stopped')
    settle(job, 'asked to stop')
  end
end
match_tickets()
