"""Bringing a database to the schema of this release."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.exc import DBAPIError

from epicohort.services.database import Database, cause_of
from epicohort.services.errors import SetupError

_ADVISORY_LOCK = 0x65706963


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", "epicohort.migrations:")
    return config


def migrate(database: Database, *, upgrade: bool = True) -> str:
    """Set up an empty database or, if `upgrade` allows, an older one. Returns the revision.

    It is one transaction, and several processes may call it at once.
    """
    config = alembic_config()
    scripts = ScriptDirectory.from_config(config)
    known = [script.revision for script in scripts.walk_revisions()]
    try:
        with database.transaction() as connection:
            if not database.is_sqlite:
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")
            current = MigrationContext.configure(connection).get_current_revision()
            if current is not None and current not in known:
                raise SetupError("a newer release of epicohort wrote this database; upgrade to it")
            if current != known[0]:
                if current is not None and not upgrade:
                    raise SetupError("the database is of an older release; run `epicohort migrate`")
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
    except DBAPIError as error:
        raise SetupError(f"cannot use the database: {cause_of(error)}") from None
    finally:
        database.disconnect()
    return known[0]
