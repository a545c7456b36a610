"""What the client, the server and the workers share: settings, limits, errors, access and logs."""
