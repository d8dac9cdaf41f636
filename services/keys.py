"""API keys. Each belongs to one project, and only its SHA-256 is stored."""

import hashlib
import re
import secrets
from dataclasses import dataclass, fields
from datetime import datetime

import sqlalchemy as sa

from epicohort.core_models.errors import InvalidInput, printable
from epicohort.services.database import Database
from epicohort.services.errors import NotFound
from epicohort.services.tables._columns import now
from epicohort.services.tables.operation import api_keys

DEFAULT_PROJECT = "default"
"""Owns whatever is stored while the service has no keys."""


@dataclass(frozen=True)
class ApiKey:
    id: str
    project: str
    name: str
    read_only: bool
    created_at: datetime
    revoked_at: datetime | None


_KEYS = sa.select(*(api_keys.c[field.name] for field in fields(ApiKey)))
_IN_FORCE = api_keys.c.revoked_at.is_(None)
_BY_DIGEST = _KEYS.where(api_keys.c.digest == sa.bindparam("digest"), _IN_FORCE)
_ANY = sa.select(sa.exists().select_from(api_keys))


def _digest(secret: str) -> str:
    # A secret has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def create_key(
    database: Database, project: str = DEFAULT_PROJECT, name: str = "", *, read_only: bool = False
) -> tuple[ApiKey, str]:
    """A new key and its secret, which cannot be recovered later."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", project, re.ASCII):
        raise InvalidInput("project", "must be 1 to 64 letters, digits, '_', '.' or '-'")
    if len(name) > 200 or not name.isprintable():
        raise InvalidInput("name", "must be one line of at most 200 characters")
    key = ApiKey(secrets.token_hex(6), project, name, read_only, now(), None)
    secret = f"epi_{key.id}_{secrets.token_hex(32)}"
    with database.connect() as connection:
        connection.execute(api_keys.insert(), vars(key) | {"digest": _digest(secret)})
    return key, secret


def list_keys(database: Database) -> list[ApiKey]:
    with database.connect() as connection:
        return [ApiKey(*row) for row in connection.execute(_KEYS.order_by(api_keys.c.created_at))]


def revoke_key(database: Database, key_id: str) -> None:
    """The row stays, so that revoking the last key does not open the service to everyone."""
    if key_id not in {key.id for key in list_keys(database)}:
        raise NotFound(f"there is no key with the id '{printable(key_id, 16)}'")
    with database.connect() as connection:
        connection.execute(
            api_keys.update().where(api_keys.c.id == key_id, _IN_FORCE).values(revoked_at=now())
        )


def find_key(database: Database, secret: str) -> ApiKey | None:
    with database.connect() as connection:
        row = connection.execute(_BY_DIGEST, {"digest": _digest(secret)}).first()
    return None if row is None else ApiKey(*row)


def keys_exist(database: Database) -> bool:
    """Whether a key was ever made. From then on, every caller needs one."""
    with database.connect() as connection:
        return bool(connection.scalar(_ANY))
