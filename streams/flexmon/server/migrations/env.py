"""What Alembic runs to migrate a schema, inside the transaction that `Database` holds."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table=f"{context.config.attributes['schema']}_format",
)
context.run_migrations()
