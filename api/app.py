"""Puts the gateway together."""

import asyncio
import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi_offline import FastAPIOffline
from pydantic.warnings import UnsupportedFieldAttributeWarning

from epicohort import __version__
from epicohort.api import openapi, problems
from epicohort.api.middleware import Gate
from epicohort.api.watching import Watcher
from epicohort.services.backend import Backend
from epicohort.services.discovery import modules_of

_DESCRIPTION = """HIV and TB transmission models: R0, sweeps, projections and calibration.

Time and age are in years, rates are per year, and proportions run from 0 to 1. A value that does
not exist is `null`. Errors are `application/problem+json`."""


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    listening = asyncio.create_task(app.state.watcher.listen())
    yield
    listening.cancel()


async def _refuse(_request: Request, error: Exception) -> Response:
    return problems.response_for(error)


def create_app(backend: Backend) -> FastAPI:
    # FastAPI silences this warning of its own making, except for models that are built lazily.
    warnings.filterwarnings("ignore", "The 'alias' attribute", UnsupportedFieldAttributeWarning)
    app = FastAPIOffline(
        title="epicohort",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        lifespan=_lifespan,
        separate_input_output_schemas=False,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.backend, app.state.watcher = backend, Watcher(backend)
    app.add_middleware(Gate, backend=backend)
    for error in problems.EXPECTED:
        app.add_exception_handler(error, _refuse)
    routers = [module.router for module in modules_of("epicohort.api.routes")]
    # Routes are tried in order, so the busiest come first.
    for router in sorted(routers, key=lambda router: router.tags not in (["jobs"], ["results"])):
        app.include_router(router)
    generate = app.openapi

    @cache
    def document() -> dict[str, Any]:
        return openapi.complete(generate())

    app.openapi = document  # type: ignore[method-assign]
    return app
