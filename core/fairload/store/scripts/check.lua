-- Do nothing but the checks with which every script starts.

return 0
