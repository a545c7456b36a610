"""The web dashboard: static files, and a private JSON and WebSocket interface to the service."""
