-- Add ARGV[2] to an upload, which Redis drops by itself if nothing more follows.

redis.call('HSET', args.upload, args.index, ARGV[2])
redis.call('PEXPIRE', args.upload, args.lifetime)
