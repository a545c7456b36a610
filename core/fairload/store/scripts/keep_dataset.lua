-- Turn a complete upload into a data set. ARGV[2] describes it.

local chunks = dataset_key(args.dataset, 'chunks')
require_known(redis.call('HGET', dataset_key(args.dataset), 'format'))
if redis.call('EXISTS', chunks) == 1 then
  redis.call('UNLINK', args.upload)
elseif redis.call('HLEN', args.upload) == args.chunks then
  require_quota('bytes', args.bytes, args.byte_quota)
  redis.call('RENAME', args.upload, chunks)
  redis.call('PERSIST', chunks)
else
  refuse('upload')
end
keep_dataset(args.dataset, ARGV[2], args.bytes, now + args.keep)
