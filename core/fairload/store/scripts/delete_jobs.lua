-- Delete a job, or all jobs of a batch.

local jobs = named_jobs()
for _, job in ipairs(jobs) do
  if not is_final(job) then refuse('unfinished', args.batch or job.id) end
end
for _, job in ipairs(jobs) do delete_job(job) end
