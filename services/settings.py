"""Everything that an operator can set, each as an `EPICOHORT_*` environment variable."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from platformdirs import user_data_path
from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from epicohort.services.errors import SetupError

MEGABYTE = 2**20


def _default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


class Settings(BaseSettings):
    """docs/operations.md describes each."""

    model_config = SettingsConfigDict(env_prefix="EPICOHORT_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=lambda: user_data_path("epicohort"))
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    broker_prefix: str | None = None

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(default_factory=_default_workers, ge=1, le=256)
    warm_up: bool = True
    lease_seconds: float = Field(15, ge=1, le=3600)
    shutdown_seconds: float = Field(5, ge=0, le=3600)

    max_body_mb: float = Field(4, gt=0, le=512)
    max_upload_mb: float = Field(32, gt=0, le=32)
    max_requests_per_minute: int = Field(30_000, ge=1)
    max_queued_jobs: int = Field(10_000, ge=1)
    max_job_seconds: float = Field(86_400, gt=0)
    max_chunk_seconds: float = Field(1_800, gt=0)
    max_memory_mb: float = Field(4_096, gt=0)
    retention_days: float | None = Field(None, gt=0, le=36_500)

    webhook_hosts: Annotated[tuple[str, ...], NoDecode] = ()

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("webhook_hosts", mode="before")
    @classmethod
    def _split(cls, hosts: object) -> object:
        return tuple(hosts.lower().replace(",", " ").split()) if isinstance(hosts, str) else hosts

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _lower(cls, word: str) -> str:
        return word.lower()


def load_settings(**options: Any) -> Settings:
    """The environment's settings, overridden by those `options` that are not `None`."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        problems = (f"EPICOHORT_{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
        raise SetupError("; ".join(problems)) from None
