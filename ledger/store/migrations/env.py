"""Alembic's entry point. `Database` passes in a connection that already holds the schema lock."""

from alembic import context

if hasattr(context, "config"):
    context.configure(connection=context.config.attributes["connection"], transactional_ddl=False)
    context.run_migrations()
