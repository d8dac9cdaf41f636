"""Jobs and results, as the client gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from epicohort.client._transport import Transport, path_of
from epicohort.core_models.errors import Notice

if TYPE_CHECKING:
    import pandas

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True)
class Job:
    """A job as it stood when it was fetched."""

    id: str
    kind: str
    model: str
    status: Status
    progress: float
    error: str | None
    error_code: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    schedule: str | None
    reused: bool

    @property
    def is_finished(self) -> bool:
        return self.status not in ("queued", "running")


def job_of(reply: Mapping[str, Any]) -> Job:
    values = {each.name: reply[each.name] for each in fields(Job)}
    values |= {k: datetime.fromisoformat(v) for k, v in values.items() if k.endswith("_at") and v}
    return Job(**values)


@dataclass(frozen=True)
class JobResult:
    """The result of a job. Tables and figures are fetched when they are asked for."""

    job: str
    summary: dict[str, Any]
    warnings: list[Notice]
    table_names: list[str]
    figure_names: list[str]
    provenance: dict[str, Any] = field(repr=False)
    _transport: Transport = field(repr=False, compare=False)

    def frame(self, name: str) -> "pandas.DataFrame":
        """One table as a pandas data frame."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        return pq.read_table(pa.BufferReader(self.table_file(name, "parquet"))).to_pandas()

    def table_file(self, name: str, format: Literal["csv", "parquet"] = "csv") -> bytes:
        return self._file("tables", name, format=format)

    def figure_file(
        self, name: str, format: Literal["png", "svg"] = "png", **selectors: object
    ) -> bytes:
        """A table's figure. `selectors`, such as `indicator`, choose what it shows."""
        where = [f"{selector}:{value}" for selector, value in selectors.items()]
        return self._file("figures", name, format=format, where=where)

    def _file(self, folder: str, name: str, **query: object) -> bytes:
        path = path_of("jobs", self.job, folder, name)
        return self._transport.send("GET", path, query=query).content


def result_of(reply: Mapping[str, Any], transport: Transport) -> JobResult:
    return JobResult(
        reply["job"],
        reply["summary"],
        [Notice(each["code"], each["message"]) for each in reply["warnings"]],
        [table["name"] for table in reply["tables"]],
        [figure["name"] for figure in reply["figures"]],
        reply["provenance"],
        transport,
    )
