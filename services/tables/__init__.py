"""The database schema, a module for each group of tables. A change needs a migration."""

import sqlalchemy as sa

from epicohort.services.discovery import modules_of
from epicohort.services.tables._columns import metadata


def whole_schema() -> sa.MetaData:
    modules_of(__name__)
    return metadata
