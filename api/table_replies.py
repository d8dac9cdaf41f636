"""A stored table as a reply, in the format and the range of rows that the query asks for."""

from collections.abc import Callable
from typing import IO, Annotated, Any

from fastapi import Depends, Query
from fastapi.responses import StreamingResponse

from epicohort.api.job_schemas import TableRows
from epicohort.api.routing import binary_content
from epicohort.services.table_formats import MEDIA_TYPES, TableFormat, stream_table

TABLE_ROUTE: dict[str, Any] = {
    "response_model": TableRows,
    "responses": {200: binary_content(MEDIA_TYPES["csv"], MEDIA_TYPES["parquet"])},
}
_Replier = Callable[[IO[bytes], str], StreamingResponse]


async def _replier(
    form: Annotated[TableFormat, Query(alias="format")] = "json",
    offset: Annotated[int, Query(ge=0, le=10**12, description="Rows to skip.")] = 0,
    limit: Annotated[int | None, Query(ge=1, le=10**12, description="By default, all.")] = None,
) -> _Replier:
    def reply(file: IO[bytes], name: str) -> StreamingResponse:
        download = {"Content-Disposition": f'attachment; filename="{name}.{form}"'}
        return StreamingResponse(
            stream_table(file, form, offset, limit),
            headers=None if form == "json" else download,
            media_type=MEDIA_TYPES[form],
        )

    return reply


TableReply = Annotated[_Replier, Depends(_replier)]
"""Makes the reply from a Parquet file and a name to download it under."""
