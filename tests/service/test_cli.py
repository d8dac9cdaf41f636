import csv
import json
import socket

import pytest

from epicohort.services.keys import create_key

RUN = {"kind": "run", "model": "township_hiv_tb", "end": 2005}


@pytest.fixture
def remote(keyed_service, monkeypatch, request):
    monkeypatch.setenv("EPICOHORT_URL", keyed_service.url)
    project = request.node.name[:40].replace("_", "-")
    monkeypatch.setenv("EPICOHORT_API_KEY", create_key(keyed_service.database, project)[1])


def written(tmp_path, value, encoding="utf-8"):
    (tmp_path / "file.json").write_text(json.dumps(value), encoding)
    return "file.json"


@pytest.mark.usefixtures("remote")
def test_run_and_submit_save_the_same_tables_and_figures(cli, tmp_path):
    file = written(tmp_path, RUN, "utf-16")
    code, out, _ = cli("run", file, "--out", "here")
    assert (code, "1645.732" in out) == (0, True)
    code, out, _ = cli("submit", file, "--json")
    [folder] = (tmp_path / "results").iterdir()
    assert json.loads(out)["summary"] == json.loads((folder / "result.json").read_text())["summary"]
    for place in (folder, tmp_path / "here"):
        assert (place / "series.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "series.csv").read_text() == (tmp_path / "here/series.csv").read_text()
    assert next(csv.DictReader((folder / "series.csv").read_text().splitlines()))["time"] == "1984"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "file.json: no such file"),
        (b'{"kind": "r0",\n}', "comma"),
        (b'{"kind": "r0"\n"model"', "line 2 column 1"),
        (b" \n", "it is empty"),
        (b"// mine\n{}", "remove the comment at line 1"),
        (b"```json\n{}\n```", "code fence"),
        (b"{'kind': 'r0'}", "double quotes"),
        ('{"kind": "é"}'.encode("cp1252"), "byte 11 is not utf-8"),
        (b"[]", "must hold one JSON object"),
        (b'{"kind": "r0", "kind": "run"}', "kind: is given twice"),
        (b'{"kind": "r0", "model": "age_gap"}', "did you mean 'age_gap_hiv'"),
    ],
)
def test_bad_file_gives_one_line_and_exit_code_2(cli, tmp_path, content, cause):
    if content:
        (tmp_path / "file.json").write_bytes(content)
    code, out, errors = cli("run", "file.json")
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert not (tmp_path / "results").exists()


@pytest.mark.usefixtures("remote")
def test_exit_codes_tell_failures_apart(cli, tmp_path, monkeypatch):
    failing = written(tmp_path, {"kind": "probe", "model": "age_gap_hiv", "fault": "fail"})
    assert cli("submit", failing)[0] == 1
    assert cli("jobs", "show", "absent")[0] == 5
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert cli("jobs", "--url", f"http://127.0.0.1:{deaf.getsockname()[1]}")[0] == 3
    monkeypatch.delenv("EPICOHORT_API_KEY")
    assert cli("jobs")[0] == 4


@pytest.mark.usefixtures("remote")
def test_jobs_are_listed_cancelled_and_deleted(cli, tmp_path):
    slow = written(tmp_path, {"kind": "probe", "model": "age_gap_hiv", "seconds": 100})
    id = cli("submit", slow, "--no-wait")[1].strip()
    assert cli("jobs", "--url", "http://127.0.0.1:1", "delete", id)[0] == 2, "never ignored"
    assert json.loads(cli("jobs", "cancel", id, "--json")[1])["id"] == id
    assert id in cli("jobs", "--status", "cancelled")[1]
    assert json.loads(cli("jobs", "show", id, "--json")[1])["status"] == "cancelled"
    assert cli("jobs", "delete", id)[0] == 0
    assert json.loads(cli("jobs", "list", "--json")[1]) == []


@pytest.mark.usefixtures("remote")
def test_a_schedules_life(cli, tmp_path):
    job = {"kind": "probe", "model": "age_gap_hiv"}
    file = written(tmp_path, {"name": "[red]:smile:[/]", "cron": "@yearly", "job": job})
    id = json.loads(cli("schedules", "create", file, "--json")[1])["id"]
    assert "[red]:smile:[/]" in cli("schedules")[1]
    assert "@yearly" in cli("schedules", "show", id)[1]
    assert json.loads(cli("schedules", "pause", id, "--json")[1])["next_run_at"] is None
    assert json.loads(cli("schedules", "resume", id, "--json")[1])["next_run_at"]
    run = cli("schedules", "run", id)[1].strip()
    (tmp_path / "earlier.csv").touch()
    code, _, errors = cli("jobs", "result", run, "--out", tmp_path)
    assert (code, "not of this result: earlier.csv\n" in errors) == (0, True)
    assert run in cli("schedules", "history", id)[1]
    assert run in cli("schedules", "latest", id)[1]
    assert json.loads(cli("schedules", "run", id, "--force", "--json")[1])["reused"] is False
    assert [cli("schedules", "delete", id)[0] for _ in range(2)] == [0, 5]


def test_models_and_examples_need_no_service(cli):
    assert "national_hiv_tb" in cli("models")[1]
    assert "reconstructed" in cli("models", "age_gap_hiv")[1]
    name = json.loads(cli("examples", "--json")[1])[0]["name"]
    assert json.loads(cli("examples", name)[1])["model"] == name.split("/")[0]
