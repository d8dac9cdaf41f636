"""`python -m epicohort.migrations.draft "What changes"` writes the next migration, to be reviewed.

It compares `epicohort.services.tables` with a new database that has had every migration so far.
"""

import re
import sys
import tempfile
from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa
from alembic.autogenerate import produce_migrations, render_python_code
from alembic.runtime.migration import MigrationContext

from epicohort.services.database import Database
from epicohort.services.migrate import migrate
from epicohort.services.tables import whole_schema

_TEMPLATE = '''"""{message}."""

import sqlalchemy as sa
from alembic import op

revision = "{revision}"
down_revision = {previous!r}


def upgrade() -> None:
{body}
'''


def _render(kind: str, item: Any, _context: object) -> str | Literal[False]:
    """A migration names plain types, so that it does not change when the project's own do."""
    if kind == "type" and isinstance(item, sa.TypeDecorator):
        return f"sa.{item.impl_instance!r}"
    return False


def draft(message: str) -> Path:
    with tempfile.TemporaryDirectory() as folder:
        database = Database(sa.URL.create("sqlite", database=f"{folder}/draft.db"))
        previous = migrate(database)
        with database.connect() as connection:
            changes = produce_migrations(MigrationContext.configure(connection), whole_schema())
    assert changes.upgrade_ops is not None
    code = render_python_code(changes.upgrade_ops, render_as_batch=True, render_item=_render)
    body = "\n".join(line for line in code.splitlines() if "# ###" not in line)
    revision = f"{int(previous) + 1:04}"
    name = re.sub(r"\W+", "_", message.lower())
    path = Path(__file__).parent / "versions" / f"r{revision}_{name}.py"
    text = _TEMPLATE.format(message=message, revision=revision, previous=previous, body=body)
    path.write_text(text, "utf-8")
    return path


if __name__ == "__main__":
    print(draft(sys.argv[1]))
