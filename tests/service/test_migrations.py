from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from epicohort.services.errors import SetupError
from epicohort.services.migrate import alembic_config, migrate
from epicohort.services.tables import whole_schema
from tests.service.conftest import DATABASES, new_backend


@pytest.fixture(params=DATABASES)
def backend(request, tmp_path):
    with new_backend(request.param, tmp_path) as backend:
        yield backend


def drift(database):
    with database.connect() as connection:
        return compare_metadata(MigrationContext.configure(connection), whole_schema())


def test_the_migrations_build_the_declared_schema(backend):
    assert drift(backend.database) == []
    with backend.database.connect() as connection:
        connection.exec_driver_sql("ALTER TABLE jobs ADD COLUMN stray INTEGER")
    assert [change[0] for change in drift(backend.database)] == ["remove_column"]


def test_the_migrations_form_one_line():
    assert len(ScriptDirectory.from_config(alembic_config()).get_heads()) == 1


def test_two_processes_may_set_up_an_empty_database_at_once(backend):
    with backend.database.transaction() as connection:
        whole_schema().drop_all(connection)
        connection.exec_driver_sql("DROP TABLE alembic_version")
    with ThreadPoolExecutor(2) as threads:
        assert len(set(threads.map(migrate, [backend.database] * 2))) == 1
    assert drift(backend.database) == []


def test_a_database_from_a_later_release_is_left_alone(backend):
    with backend.database.connect() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="newer release"):
        migrate(backend.database)
