"""Alembic's migrations: a folder for each schema, and in it a file for each format version."""
