"""The README and the docs: snippets run, links lead somewhere, and tables are current."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.reproduce import fill, parameters_table
from epicohort.core_models import model_ids
from epicohort.core_models.catalogue import get_analysis
from epicohort.core_models.engines.flows import declared_model
from epicohort.core_models.jobs import prepare
from tests.service.conftest import unavailable
from tests.service.running import ROOT

PAGES = {
    str(p.relative_to(ROOT)): p for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
# The tutorial needs the publishers' files, and has a test of its own.
RUNNABLE = [name for name in PAGES if name != "docs/tutorial.md"]
# These install, start or administer a service, which the tests of `serve` and the wheel check do.
SETS_UP = re.compile(r"^(make|docker|pip|sqlite3|epicohort (serve|keys))\b", re.M)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.S | re.M)


def commands(page):
    return [block for block in blocks(page, "sh") if not SETS_UP.search(block)]


@pytest.mark.parametrize("page", [page for page in RUNNABLE if blocks(page, "python")])
def test_python_snippets_run(page, sqlite_service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EPICOHORT_URL", sqlite_service.url)
    names = {"__name__": __name__}
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), names)
    assert len(names) > 2


@pytest.mark.parametrize("page", [page for page in RUNNABLE if commands(page)])
def test_shell_snippets_run(page, sqlite_service, tmp_path):
    if not shutil.which("curl"):
        unavailable("curl is not installed")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = "\n".join(
        ['curl() { command curl --noproxy "*" --fail-with-body "$@"; }', *commands(page)]
    )
    ran = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script.replace("localhost:8000", sqlite_service.url)],
        cwd=tmp_path,
        env={
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "HOME": str(tmp_path),
            "EPICOHORT_URL": sqlite_service.url,
        },
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "json")])
def test_json_snippets_are_valid(page):
    for block in blocks(page, "json"):
        body = json.loads(block)
        if "compartments" in body:
            assert declared_model(body).id == body["id"]
        elif {"kind", "model"} <= set(body):
            stored = '"dataset"' in block or "posterior" in body or body["model"] not in model_ids()
            parse = get_analysis(body["kind"]).request_class.parse
            assert (parse(body) if stored else prepare(body).request).kind == body["kind"]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", PAGES[page].read_text(), flags=re.S)
    for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("id", model_ids())
def test_model_page_is_listed_and_has_its_current_parameters(id):
    page = PAGES[f"docs/models/{id}.md"].read_text()
    assert f"(docs/models/{id}.md)" in PAGES["README.md"].read_text()
    assert fill(page, "parameters", parameters_table(id)) == page, "run `make reproduce`"
    assert "<!-- published -->\n| Quantity" in page
