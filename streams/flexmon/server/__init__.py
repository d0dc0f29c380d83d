"""The server: a copy of the results in a database, with an HTTP API and a console over it."""
