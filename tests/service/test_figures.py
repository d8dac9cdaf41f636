"""Figures over HTTP."""

import pytest

from epicohort.core_models import compute

RUN = {"kind": "run", "model": "township_hiv_tb", "end": 2012}


def figure(http, result, name="series", **query):
    return http.get(f"/v1/jobs/{result['job']}/figures/{name}", params={"format": "json"} | query)


def test_a_stored_result_has_the_same_pictures_as_the_library(service):
    result, local = service.http.run(RUN), compute(RUN)
    (series,) = result["figures"]
    for form, media_type in (("png", "image/png"), ("svg", "image/svg+xml")):
        reply = service.http.get(series["links"][form] + "&indicator=tb_deaths")
        assert reply.headers["content-type"] == media_type
        assert reply.content == local.figure_file("series", form, indicator="tb_deaths")


def test_a_long_table_is_drawn(sqlite_service):
    http, scenarios = sqlite_service.http, {"art": {"presets": ["art"]}}
    result = http.run(RUN | {"kind": "compare", "scenarios": scenarios, "output_step": 0.005})
    assert result["tables"][0]["rows"] > 100_000
    chart = figure(http, result, where="indicator:population").json()
    lines = chart["panels"][0]["marks"]
    assert [line["label"] for line in lines] == ["baseline", "art"]
    assert lines[0]["y"][-1] == pytest.approx(compute(RUN).summary["final_population"], rel=1e-6)
    assert len(lines[0]["x"]) <= 2000


def test_a_dataset_gives_the_points_and_only_to_its_own_project(keyed_service):
    http, other = keyed_service.client("figures"), keyed_service.client("figures-elsewhere")
    file = "country,year,hiv prevalence (%)\nKenya,2000,10\nKenya,2005,8\nMalawi,2000,14\n"
    dataset = http.post("/v1/datasets", content=file).raise_for_status().json()["id"]
    result = http.run(RUN)
    chart = figure(http, result, dataset=dataset, where="area:Kenya").json()
    points = chart["panels"][0]["marks"][-1]
    assert (points["x"], points["y"]) == ([2000, 2005], pytest.approx([0.1, 0.08]))
    assert chart["notes"] == ["Points: Uploaded data, Kenya."]
    assert (
        "nothing"
        in figure(http, result, dataset=dataset, indicator="population").json()["notes"][0]
    )
    assert figure(other, result).status_code == 404
    assert figure(other, other.run(RUN), dataset=dataset).status_code == 422


def test_a_projection_from_a_calibration_shows_its_intervals_and_data(sqlite_service):
    http, data = sqlite_service.http, [{"time": 2000, "value": 0.15}, {"time": 2004, "value": 0.2}]
    fit = {"hiv_transmission_rate": {"lower": 0.5, "upper": 1}}
    targets = [{"indicator": "hiv_prevalence", "sd": 0.01, "data": data}]
    request = {"fit": fit, "targets": targets, "samples": 40, "starts": 1, "max_rounds": 1}
    calibration = http.run({"kind": "calibration", "model": RUN["model"], **request})
    result = http.run(RUN | {"posterior": calibration["job"], "draws": 10})
    line, points = figure(http, result).json()["panels"][0]["marks"]
    rows = [row for row in http.rows(result, "series") if row["indicator"] == "hiv_prevalence"]
    for drawn, column in (("y", "value"), ("lower", "lower"), ("upper", "upper")):
        assert line[drawn] == [row[column] for row in rows]
    assert points["y"] == [0.15, 0.2]
    assert points["upper"] == pytest.approx([0.1696, 0.2196], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "query", "status", "detail"),
    [
        ("grid", {}, 404, "unknown figure 'grid'"),
        ("series", {"sex": "female"}, 422, "sex: unknown choice"),
        ("series", {"where": "sex"}, 422, "name:value"),
        ("series", {"sex": "all", "where": "sex:male"}, 422, "given twice"),
        ("series", {"format": "gif"}, 422, "format"),
    ],
)
def test_a_wrong_request_is_explained(sqlite_service, name, query, status, detail):
    reply = figure(sqlite_service.http, sqlite_service.http.run(RUN), name, **query)
    assert reply.status_code == status
    assert detail in reply.json()["detail"]
