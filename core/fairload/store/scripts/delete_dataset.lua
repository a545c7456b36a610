-- Delete a data set, unless a stored job uses it.

local dataset = read_hash(dataset_key(args.dataset))
require_known(dataset.format)
if dataset.owner ~= args.owner then refuse('dataset', args.dataset) end
if tonumber(dataset.users) > 0 then refuse('used', dataset.users) end
delete_dataset(args.dataset)
