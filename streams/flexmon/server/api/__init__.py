"""The HTTP API, with a file for each kind of route."""

API = "/api/v1"
