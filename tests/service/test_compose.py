"""The compose file as a document. test_faults.py runs its commands."""

import re
import subprocess
import sys

import yaml

from epicohort.services.settings import Settings
from tests.service.running import ROOT

COMPOSE_FILE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE_FILE.read_text("utf-8"))["services"]


def test_it_meets_the_compose_specification():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    checked = subprocess.run([*command, COMPOSE_FILE], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_only_the_gateway_is_published_and_workers_can_be_scaled():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    assert "container_name" not in SERVICES["worker"]


def test_everything_that_keeps_running_has_a_health_check():
    assert [name for name, service in SERVICES.items() if "healthcheck" not in service] == [
        "migrate"
    ]


def test_no_secret_has_a_default():
    uses = re.findall(r"\$\{\w*PASSWORD(.{2})", COMPOSE_FILE.read_text("utf-8"))
    assert set(uses) == {":?"}
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            assert value.startswith("${") or not re.search("PASSWORD|AUTH", name)


def test_it_sets_only_settings_that_exist():
    names = {name for name in SERVICES["api"]["environment"] if name.startswith("EPICOHORT_")}
    assert names <= {f"EPICOHORT_{name.upper()}" for name in Settings.model_fields}


def test_the_image_does_not_run_as_root():
    last_stage = (ROOT / "Dockerfile").read_text("utf-8").rpartition("FROM ")[2]
    assert re.findall(r"^USER (\S+)", last_stage, re.MULTILINE)[-1] not in ("root", "0")
