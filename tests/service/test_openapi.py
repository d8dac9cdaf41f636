"""Outside tools accept the API's description, and the service keeps to it."""

import importlib
import json
import re
import subprocess
import sys

import pytest

from epicohort.core_models import catalogue
from epicohort.services.exports import workbook
from tests.service.running import ROOT, Deployment
from tests.service.servers import OwnValkey
from tests.service.test_access import (
    make_dataset,
    make_model,
    make_parameter_set,
    make_webhook,
    operations,
)
from tests.service.test_declarations import SIR

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)
# The generator takes a reply for a file only under a media type that it knows.
GENERATOR = {
    "post_hooks": [],
    "content_type_overrides": {workbook.MEDIA_TYPE: "application/octet-stream"},
}


@pytest.fixture
def document(sqlite_service):
    return sqlite_service.http.get("/openapi.json").json()


def test_every_kind_is_described_and_operations_have_plain_names(document):
    body = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    names = [choice["$ref"].rpartition("/")[2] for choice in body["schema"]["anyOf"]]
    kinds = [
        document["components"]["schemas"][name]["properties"]["kind"]["const"] for name in names
    ]
    assert kinds == list(catalogue.kinds())
    ids = [each["operationId"] for path in document["paths"].values() for each in path.values()]
    assert len(set(ids)) == len(ids)
    assert not [name for name in ids if "v1" in name]


def test_the_reference_page_loads_nothing_from_elsewhere(sqlite_service):
    links = re.findall(r'(?:src|href)="([^"]+)"', sqlite_service.http.get("/docs").text)
    assert links
    for link in links:
        assert re.match("/[^/]", link)
        assert sqlite_service.http.get(link).status_code == 200


def test_a_generated_client_submits_a_job_and_reads_its_result(
    sqlite_service, document, tmp_path, monkeypatch
):
    (tmp_path / "config.yml").write_text(json.dumps(GENERATOR))
    options = ["--url", f"{sqlite_service.url}/openapi.json", "--meta", "none"]
    options += ["--config", tmp_path / "config.yml", "--output-path", tmp_path / "generated"]
    generated = subprocess.run(
        [sys.executable, "-m", "openapi_python_client", "generate", *options],
        capture_output=True,
        text=True,
    )
    said = generated.stdout + generated.stderr
    assert generated.returncode == 0, said
    assert not re.search("Unable to (process|parse)|will not be generated|Cannot parse", said), said
    monkeypatch.syspath_prepend(tmp_path)
    package, models = map(importlib.import_module, ("generated", "generated.models"))

    def call(operation, *path, **options):
        module = importlib.import_module(f"generated.api.{operation}")
        return module.sync(*path, client=client, **options)

    with package.Client(sqlite_service.url) as client:
        body = models.R0Request(kind="r0", model="age_gap_hiv")
        job = call("jobs.submit_job", body=body, prefer="wait=120")
        result = call("results.get_result", job.id)
        assert call("exports.export_xlsx", job.id).payload.read(2) == b"PK"
        new = models.NewSchedule.from_dict({"name": "a", "cron": "@yearly", "job": body.to_dict()})
        schedule = call("schedules.create_schedule", body=new)
        assert call("schedules.run_schedule", schedule.id).reused
        assert call("schedules.get_schedule_latest", schedule.id).result.summary == result.summary
        assert call("models.create_model", body=models.Declaration.from_dict(SIR)).id == SIR["id"]
    assert job.status == "succeeded"
    assert result.summary["r0"] == pytest.approx(2.059795, rel=1e-4)
    named = {each["operationId"] for path in document["paths"].values() for each in path.values()}
    assert {file.stem for file in tmp_path.glob("generated/api/*/[!_]*.py")} == named


def stored_things(http):
    """Path parameters that name real things, so that requests get past the look-up."""
    run = {"kind": "run", "model": "township_hiv_tb", "end": 1986}
    schedule = {"name": "yearly", "cron": "@yearly", "job": run}
    ids = {"schedule_id": http.post("/v1/schedules", json=schedule).json()["id"]}
    ids["webhook_id"] = make_webhook(http)
    for _ in range(2):
        ids["job_id"] = http.wait(http.post(f"/v1/schedules/{ids['schedule_id']}/run").json())["id"]
    ids |= {"dataset_id": make_dataset(http), "model_id": make_model(http)}
    return ids | {"reference": make_parameter_set(http), "name": "series"}


@pytest.mark.xdist_group("schemathesis")
def test_schemathesis_finds_no_server_error_or_schema_violation(tmp_path):
    settings = {"lease_seconds": 3600, "workers": 1, "webhook_hosts": "127.0.0.1"}
    with (
        OwnValkey() as valkey,
        Deployment(tmp_path, broker_url=valkey.url, **settings) as deployment,
    ):
        # The worker makes one real result and is then killed, so random jobs are accepted but not
        # computed. Its heartbeat outlasts the test, which keeps /readyz at 200. With no scheduler,
        # no schedule fires and no webhook is called.
        parts = deployment.start("api"), deployment.start("worker")
        deployment.wait_until_ready(*parts)
        ids, paths = stored_things(deployment.http), operations(deployment)
        parts[1].kill()
        parts[1].wait(60)
        given = ", ".join(f'"path.{name}" = "{id}"' for name, id in ids.items())
        (tmp_path / "schemathesis.toml").write_text(
            f'[[operations]]\nexclude-method = "DELETE"\nparameters = {{ {given} }}\n'
        )
        before = len(deployment.log)
        options = ["--checks", ",".join(CHECKS), "--max-examples", "10", "--seed", "1"]
        options += ["--phases", "examples,fuzzing", "--generation-database", "none"]
        options += ["--suppress-health-check", "all", "--request-timeout", "120"]
        address = f"{deployment.url}/openapi.json"
        fuzzed = subprocess.run(
            [sys.executable, "-m", "schemathesis.cli", "run", address, *options],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
    assert fuzzed.returncode == 0, fuzzed.stdout[-6000:] + fuzzed.stderr[-2000:]
    assert f"Tested: {len(paths)}" in fuzzed.stdout, fuzzed.stdout
    assert "unexpected error" not in deployment.log
    lines = (
        json.loads(line) for line in deployment.log[before:].splitlines() if '"status"' in line
    )
    answered = {(line["method"], line["path"]) for line in lines if line["status"] == 200}
    readable = {(method, path.format(**ids)) for method, path in paths if method == "GET"}
    assert {path for _, path in readable - answered} == {"/healthz", "/readyz"}  # Not logged.


def test_the_manual_names_every_route(document):
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    manual = re.sub(r"{\w+}", "{}", manual)
    assert [path for path in document["paths"] if re.sub(r"{\w+}", "{}", path) not in manual] == []
