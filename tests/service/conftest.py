"""Running services, shared by every test of a session. A test must not stop or reconfigure one."""

import os
import signal
import sys
from contextlib import ExitStack, contextmanager
from functools import cache
from unittest.mock import patch

import pytest

from epicohort.cli import main
from epicohort.services.backend import Backend
from epicohort.services.migrate import migrate
from epicohort.services.settings import Settings
from epicohort.services.tables import whole_schema
from tests.service.running import WITH_PROBES, Deployment, own_database_and_prefix
from tests.service.servers import OwnPostgreSQL, postgresql_binaries

_SHARED = {"service", "sqlite_service", "postgresql_service", "keyed_service"}
DATABASES = ["sqlite", "postgresql"]

# Started in the background, pytest ignores these, and so would every service that it starts.
# A handler, unlike ignoring, is not inherited.
for number in (signal.SIGINT, signal.SIGHUP):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist, the tests that share a service go to one process, so that it starts once."""
    for item in items:
        if _SHARED & set(item.fixturenames) and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group("service"))


def unavailable(reason):
    (pytest.fail if os.environ.get("EPICOHORT_TEST_REQUIRE_ALL") == "1" else pytest.skip)(reason)


@contextmanager
def production_settings():
    urls = [os.environ.get(f"EPICOHORT_TEST_{name}_URL") for name in ("DATABASE", "BROKER")]
    if not all(urls):
        unavailable("set EPICOHORT_TEST_DATABASE_URL and EPICOHORT_TEST_BROKER_URL")
    with own_database_and_prefix(*urls) as settings:
        yield settings


@contextmanager
def _serving(folders, **settings):
    folder = folders.mktemp("service")
    with Deployment(folder, webhook_hosts="127.0.0.1", **settings) as deployment:
        deployment.serve()
        yield deployment


@pytest.fixture(scope="session")
def sqlite_service(tmp_path_factory):
    """`epicohort serve` as a user starts it: SQLite and the embedded Valkey, with no key."""
    with _serving(tmp_path_factory) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def postgresql_service(tmp_path_factory):
    """The same on PostgreSQL and Redis."""
    with production_settings() as settings, _serving(tmp_path_factory, **settings) as deployment:
        yield deployment


@pytest.fixture(scope="session", params=DATABASES)
def service(request):
    """Each of the two deployments in turn."""
    return request.getfixturevalue(f"{request.param}_service")


@pytest.fixture(scope="session")
def keyed_service(tmp_path_factory):
    """A SQLite service that needs a key: `client(project)` has one. It also takes `probe` jobs."""
    with _serving(tmp_path_factory, command=WITH_PROBES) as deployment:
        deployment.client("first")
        yield deployment


@contextmanager
def new_backend(kind, folder):
    """A new database of that kind, with no process running and a broker that is down."""
    with ExitStack() as stack:
        url = None
        if kind == "postgresql":
            url = stack.enter_context(production_settings())["database_url"]
        nowhere = f"unix://{folder}/none"
        backend = Backend.from_settings(
            Settings(data_dir=folder, database_url=url, broker_url=nowhere)
        )
        migrate(backend.database)
        yield backend
        backend.database.disconnect()


@pytest.fixture(scope="session")
def _backend_of(tmp_path_factory):
    with ExitStack() as stack:
        yield cache(
            lambda kind: stack.enter_context(new_backend(kind, tmp_path_factory.mktemp(kind)))
        )


@pytest.fixture(params=DATABASES)
def backend(request, _backend_of):
    """Each kind in turn, emptied. A test that changes the schema needs a `new_backend`."""
    backend = _backend_of(request.param)
    with backend.database.transaction() as connection:
        for table in reversed(whole_schema().sorted_tables):
            connection.execute(table.delete())
    return backend


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command in this process and an empty folder, giving (exit code, output, errors)."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["epicohort", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending, patch.dict(os.environ):
            main()
        return ending.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return call


@pytest.fixture(scope="module")
def own_postgresql():
    """A PostgreSQL server that a test may stop."""
    if postgresql_binaries() is None:
        unavailable("PostgreSQL's initdb is not installed")
    with OwnPostgreSQL() as server:
        yield server
