"""Alembic migrations, run by `epicohort migrate`. They only go forwards: restore to go back."""
