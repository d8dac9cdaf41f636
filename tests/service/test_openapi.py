"""Outside tools accept the API's description, and the service keeps to it."""

import importlib
import re
import subprocess
import sys

import pytest

from epicohort.core_models import catalogue
from tests.service.running import ROOT, Deployment
from tests.service.servers import OwnValkey

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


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
    sqlite_service, tmp_path, monkeypatch
):
    (tmp_path / "config.yml").write_text("post_hooks: []")
    options = ["--url", f"{sqlite_service.url}/openapi.json", "--meta", "none"]
    options += ["--config", tmp_path / "config.yml", "--output-path", tmp_path / "generated"]
    generated = subprocess.run(
        [sys.executable, "-m", "openapi_python_client", "generate", *options],
        capture_output=True,
        text=True,
    )
    said = generated.stdout + generated.stderr
    assert generated.returncode == 0, said
    assert not re.search("Unable to (process|parse) schema|Endpoint will not be generated", said), (
        said
    )
    monkeypatch.syspath_prepend(tmp_path)
    package, models, submit, get_result = (
        importlib.import_module(f"generated{name}")
        for name in ("", ".models", ".api.jobs.submit_job", ".api.results.get_result")
    )
    with package.Client(sqlite_service.url) as client:
        body = models.R0Request(kind="r0", model="age_gap_hiv")
        job = submit.sync(client=client, body=body, prefer="wait=120")
        result = get_result.sync(job.id, client=client)
    assert job.status == "succeeded"
    assert result.summary["r0"] == pytest.approx(2.059795, rel=1e-4)


def test_schemathesis_finds_no_server_error_or_schema_violation(tmp_path):
    with (
        OwnValkey() as valkey,
        Deployment(tmp_path, broker_url=valkey.url, lease_seconds=3600) as deployment,
    ):
        # The worker makes one real result and is then killed, so random jobs are accepted but not
        # computed. Its heartbeat outlasts the test, which keeps /readyz at 200.
        parts = deployment.start("api"), deployment.start("worker")
        deployment.wait_until_ready(*parts)
        job = deployment.http.run({"kind": "r0", "model": "age_gap_hiv"})["job"]
        parts[1].kill()
        parts[1].wait(60)
        (tmp_path / "schemathesis.toml").write_text(
            "[[operations]]\n"
            'include-method = "GET"\n'
            f'parameters = {{ "path.job_id" = "{job}", "path.name" = "elasticities", '
            '"path.model_id" = "age_gap_hiv" }\n'
        )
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
    assert re.search(r"Tested: [1-9]\d", fuzzed.stdout), fuzzed.stdout
    assert "unexpected error" not in deployment.log


def test_the_manual_names_every_route(document):
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    manual = re.sub(r"{\w+}", "{}", manual)
    assert [path for path in document["paths"] if re.sub(r"{\w+}", "{}", path) not in manual] == []
