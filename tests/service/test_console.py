"""The console, used as a person uses it. Every test also fails on an error or outside request."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.browser import Console, chromium, number

MARKUP = "<img src=x onerror=alert(1)> it's $HOME"
TOWNSHIP = "/models/township_hiv_tb"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def console(browser, sqlite_service):
    with Console(browser, sqlite_service.url) as tab:
        yield tab


def fill(scope, **values):
    for label, value in values.items():
        scope.get_by_label(label, exact=True).fill(str(value))


def series(http, job, **labels):
    rows = [row for row in http.rows(job, "series") if labels.items() <= row.items()]
    return [row["time"] for row in rows], [row["value"] for row in rows]


def test_a_sweep_is_a_heat_map_of_the_grid_with_its_threshold(console, sqlite_service):
    page = console.page
    console.open("/")
    page.locator("article", has_text="age_gap_hiv").first.get_by_role("link").first.click()
    page.get_by_role("radio", name="Sweep").check()
    console.press("Add an axis")
    axes = [("age_gap_mean", 0, 12, 7), ("age_gap_sd", 0.5, 3, 6)]
    for row, (name, start, stop, count) in zip(page.locator(".row").all(), axes, strict=True):
        row.get_by_label("Parameter").select_option(name)
        fill(row, Start=start, Stop=stop, Count=count)
    job = console.run()

    grid, roots = (sqlite_service.http.rows(job, name) for name in ("grid", "threshold"))
    assert len(grid) == 42
    expected = [[row[name] for row in roots] for name in ("age_gap_mean", "age_gap_sd")]
    np.testing.assert_allclose(console.plotted("[data-label='R₀ = 1'] .line"), expected, atol=1e-3)
    blueness = page.locator("canvas").evaluate(
        """(canvas, places) => places.map(([x, y]) => {
            const at = (share, size) => Math.min(size - 1, Math.round(share * size));
            const pixel = [at(x, canvas.width), at(1 - y, canvas.height), 1, 1];
            const copy = new OffscreenCanvas(1, 1).getContext("2d");
            copy.drawImage(canvas, ...pixel, 0, 0, 1, 1);
            const [red, , blue] = copy.getImageData(0, 0, 1, 1).data;
            return blue - red;
        })""",
        [[row["age_gap_mean"] / 12, (row["age_gap_sd"] - 0.5) / 2.5] for row in grid],
    )
    for row, blue in zip(grid, blueness, strict=True):
        assert abs(row["r0"] - 1) < 0.02 or np.sign(blue) == np.sign(1 - row["r0"]), row

    page.locator(".plot > svg").focus()
    for key in ("ArrowRight", "ArrowUp", "ArrowUp"):
        page.keyboard.press(key)
    (cell,) = (row for row in grid if (row["age_gap_mean"], row["age_gap_sd"]) == (2, 1.5))
    read = [number(text) for text in page.locator(".tip b").all_text_contents()]
    assert read == pytest.approx([2, 1.5, cell["r0"]], rel=1e-3)


def test_a_run_plots_its_series_and_its_link_keeps_the_choices(console, sqlite_service):
    page, http = console.page, sqlite_service.http
    console.open("/models/age_gap_hiv?kind=run")
    fill(page, End=20)
    page.get_by_label("age_gap_sd").fill("3.5")
    console.press("Add an intervention")
    page.locator(".row").get_by_label("Parameter").select_option("partner_change_rate")
    fill(page.locator(".row"), Start=10, Multiply=0.5)
    job = console.run()

    assert http.get(f"/v1/jobs/{job}/request").json() == {
        "kind": "run",
        "model": "age_gap_hiv",
        "end": 20,
        "parameters": {"age_gap_sd": 3.5},
        "interventions": [{"parameter": "partner_change_rate", "start": 10, "multiply": 0.5}],
    }
    for label, sex in (("Women", "female"), ("Men", "male")):
        expected = series(http, job, indicator="hiv_prevalence", sex=sex, age_group="15-49")
        np.testing.assert_allclose(
            console.plotted(f"[data-label='{label}'] .line"), expected, atol=1e-3
        )

    page.get_by_label("Sex", exact=True).select_option("male")
    page.wait_for_url(re.compile("male"))
    page.get_by_label("Indicator").select_option("hiv_incidence")
    page.wait_for_url(re.compile("hiv_incidence"))
    page.reload()
    expect(page.locator(".legend")).to_have_text("Men")
    expected = series(http, job, indicator="hiv_incidence", sex="male", age_group="all")
    np.testing.assert_allclose(console.plotted(".mark .line", 1)[1], expected[1], atol=1e-5)
    for label, address in (
        ("series.csv", "tables/series?format=csv"),
        ("series.png", "figures/series?indicator=hiv_incidence&sex=male"),
    ):
        with page.expect_download() as saved:
            page.get_by_role("link", name=label).click()
        assert saved.value.path().read_bytes() == http.get(f"/v1/jobs/{job}/{address}").content


def test_a_comparison_shows_scenarios_by_name_and_what_they_avert(console, sqlite_service):
    page, http = console.page, sqlite_service.http
    console.open(f"{TOWNSHIP}?kind=compare")
    fill(page, Name=MARKUP, End=2030)
    page.locator(".row").get_by_label("condoms").check()
    console.press("Copy as curl")
    expect(page.locator("#toast")).to_contain_text("Copied")
    assert (
        page.evaluate("navigator.clipboard.readText()") == page.locator("aside pre").text_content()
    )
    command = console.command()
    job = console.run()

    assert command[:2] == ["curl", f"{console.url}/v1/jobs"]
    assert json.loads(command[-1]) == http.get(f"/v1/jobs/{job}/request").json()
    expect(page.locator(".legend li")).to_have_text(["baseline", MARKUP, "Data"])
    for selector, name in (("[data-label=baseline]", "baseline"), ("[data-label*=img]", MARKUP)):
        expected = series(http, job, indicator="hiv_prevalence", scenario=name)
        np.testing.assert_allclose(console.plotted(f"{selector} .line"), expected, atol=1e-3)

    averted = http.result(job)["summary"]["scenarios"][MARKUP]["hiv_infections_averted"]
    assert number(page.locator(".headlines b").text_content()) == round(averted)
    page.get_by_role("radio", name="Averted").check()
    width = float(page.locator(".mark.bars rect").get_attribute("width"))
    assert width * console.ruler(page.locator(".plot"), "x")[0] == pytest.approx(averted)
    expect(page.locator("main img")).to_have_count(0)


def test_an_upload_is_previewed_then_stored_then_used(console, sqlite_service):
    page, http = console.page, sqlite_service.http
    console.refusals.add(422)
    console.open("/datasets")
    content = b"year;<i>area</i>;HIV prevalence\n2000;x;12,5\n2002;x;NA\n2004;x;19,1\n"
    before = http.get("/v1/datasets").json()
    file = {"name": "survey.csv", "mimeType": "text/csv", "buffer": content}
    page.get_by_label("Upload a file").set_input_files(file)
    expect(page.get_by_label("Unit", exact=True)).to_have_attribute("aria-invalid", "true")
    fill(page, Name="<b>survey", Unit="percent")
    page.keyboard.press("Tab")
    expect(page.get_by_role("region", name="Rows")).to_contain_text("0.191")
    for told in ("semicolon", "<i>area</i>", "as missing: 1 cell"):
        expect(page.locator(".reading")).to_contain_text(told)
    assert http.get("/v1/datasets").json() == before

    console.press("Save the dataset")
    expect(page.locator("h1")).to_have_text("<b>survey")
    dataset = page.url.rpartition("/")[2]
    assert http.get(f"/v1/datasets/{dataset}/original").content == content
    console.open(f"{TOWNSHIP}?kind=run")
    console.run()
    page.get_by_label("Points from").select_option(dataset)
    expect(page.locator(".mark.points circle")).to_have_count(2)


def test_errors_stand_beside_their_fields(console):
    page = console.page
    console.refusals.add(422)
    console.open("/models/age_gap_hiv?kind=r0")
    cases = [
        ("age_gap_sd", "0,5", "number"),
        ("age_gap_sd", "-1", "at least 0.1"),
        ("fertility", '{"age": [', "JSON"),
        ("Tolerance", "5", "at most 0.1"),
    ]
    page.get_by_text("More options").click()
    for label, text, message in cases:
        field = page.get_by_label(label)
        field.fill(text)
        console.press("Run")
        expect(field).to_have_accessible_error_message(re.compile(message))
        expect(field).to_be_focused()
        field.fill("")
        expect(page.locator(".error")).to_have_count(0)


def test_every_form_shows_its_models_schema_and_keeps_every_example(console, sqlite_service):
    page, http = console.page, sqlite_service.http
    examples = http.get("/v1/examples").json()["items"]
    console.open("/")
    # The forms are built off the page, as laying out several hundred would be slow.
    found = page.evaluate(
        """async (examples) => {
            const { requestForm } = await import("/static/forms/request.js");
            const get = async (address) => (await fetch(address)).json();
            const [api, list] = [await get("/openapi.json"), await get("/v1/models")];
            const stored = { datasets: [], sets: [], calibrations: [] };
            const [requests, rows] = [{}, {}];
            for (const { id } of list.items) {
                const model = await get(`/v1/models/${id}`);
                const forms = model.kinds.map((kind) => requestForm(api, model, kind, stored, {}));
                const shown = forms[0].nodes.at(-1).querySelectorAll(".parameter");
                rows[id] = [...shown].map((row) => row.textContent);
                for (const { name, kind, job } of examples.filter((one) => one.model === id)) {
                    requests[name] = requestForm(api, model, kind, stored, job).read();
                }
            }
            return { requests, rows };
        }""",
        examples,
    )
    for example in examples:
        given = {name: value for name, value in example["job"].items() if value not in ({}, [])}
        assert found["requests"][example["name"]] == given, example["name"]
    for model, rows in found["rows"].items():
        properties = http.get(f"/v1/models/{model}").json()["parameters"]["properties"]
        for (name, described), row in zip(properties.items(), rows, strict=True):
            tag = "" if described["tag"] == "published" else described["tag"]
            assert all(
                text in row for text in (f"{name} {tag}", described["unit"], described["source"])
            )


def test_warnings_stand_above_the_chart_on_a_narrow_screen(console, sqlite_service):
    page = console.page
    page.set_viewport_size({"width": 340, "height": 700})
    late = [{"parameter": "hiv_transmission_rate", "start": 2050, "multiply": 0.5}]
    result = sqlite_service.http.run(
        {"kind": "run", "model": "township_hiv_tb", "end": 2010, "interventions": late}
    )
    for address in ("/", "/jobs", "/datasets", f"{TOWNSHIP}?kind=sweep", f"/jobs/{result['job']}"):
        console.open(address)
        assert page.evaluate("document.documentElement.scrollWidth") <= 340, address
    chart, warning = page.locator(".plot").bounding_box(), page.locator(".notice").first
    expect(warning).to_contain_text(result["warnings"][0]["message"])
    assert warning.bounding_box()["y"] < chart["y"]
    assert 280 < chart["x"] + chart["width"] <= 340


def test_a_schedule_is_made_from_the_form_and_shows_its_history(console, sqlite_service):
    page = console.page
    console.refusals.add(422)
    console.open(f"{TOWNSHIP}?kind=r0")
    console.press("Schedule…")
    fill(page.get_by_role("dialog"), Name=MARKUP, When="at night")
    console.press("Save")
    expect(page.get_by_label("When", exact=True)).to_have_attribute("aria-invalid", "true")
    fill(page, When="@yearly")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text(MARKUP)
    schedule = page.url.rpartition("/")[2]
    console.press("Run now")
    page.wait_for_selector(".plot")
    page.get_by_role("link", name="scheduled").click()
    expect(page.get_by_role("region", name="History")).to_contain_text("Succeeded")
    console.press("Pause")
    expect(page.locator(".facts")).to_contain_text("Paused")
    console.press("Delete")
    console.press("Delete", page.get_by_role("dialog"))
    expect(page.locator("h1")).to_have_text("Schedules")
    assert sqlite_service.http.get(f"/v1/schedules/{schedule}").status_code == 404


def test_with_a_key_jobs_are_followed_and_cancelled(browser, keyed_service):
    http = keyed_service.client("console")
    probe = {"kind": "probe", "model": "age_gap_hiv"}
    slow = http.submit(probe | {"seconds": 60})
    with Console(browser, keyed_service.url) as console:
        page = console.page
        console.refusals.add(401)
        page.goto(f"{console.url}/#/jobs/{slow['id']}")
        for key in ("wrong", http.headers["Authorization"].split()[1]):
            fill(page.get_by_role("dialog"), Key=key)
            page.keyboard.press("Enter")
            if key == "wrong":
                expect(page.get_by_role("dialog")).to_contain_text("unknown")
        expect(page.locator(".progress span")).to_have_text(re.compile(r"^[1-9]\d?%$"))
        console.press("Cancel")
        expect(page.locator("main")).to_contain_text("was cancelled")
        assert http.job(slow)["status"] == "cancelled"

        console.open("/jobs")
        failed = http.wait(http.submit(probe | {"fault": "fail"}))
        another = http.submit(probe | {"seconds": 61})
        console.press("Cancel")
        expect(page.locator("td .status")).to_have_text(["Cancelled", "Failed", "Cancelled"])
        assert http.job(another)["status"] == "cancelled"
        console.open(f"/jobs/{failed['id']}")
        expect(page.get_by_role("alert")).to_have_text(failed["error"])


def test_only_the_consoles_own_files_are_served_under_a_strict_policy(sqlite_service):
    http = sqlite_service.http
    reply = http.get("/")
    policy = reply.headers["content-security-policy"]
    assert policy.startswith("default-src 'none'")
    assert "unsafe" not in policy
    assert http.get("/", headers={"If-None-Match": reply.headers["etag"]}).status_code == 304
    assert http.get("/static/..%2Fapp.py").status_code == 404
