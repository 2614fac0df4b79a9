"""Alembic migrations, run when a store is opened. Revisions are numbered 0001, 0002 and so on."""
