"""The web dashboard: static files, and a private JSON and WebSocket interface over the service's
operations.
"""
