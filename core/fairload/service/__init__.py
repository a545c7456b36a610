"""What the client, the server and the workers agree on: settings, limits, errors and the form of
logs.
"""
