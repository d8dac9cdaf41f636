import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest

from epicohort.services import retention
from epicohort.services.errors import Conflict
from epicohort.services.jobs.ending import cancel_job
from epicohort.services.jobs.state import list_jobs
from epicohort.services.paging import Paging
from epicohort.services.schedules import editing, firing, records
from epicohort.services.schedules.timetable import due_times
from epicohort.services.tables._columns import now
from epicohort.services.tables.schedules import schedules
from tests.service.running import ROOT, configured, eventually

R0 = {"kind": "r0", "model": "age_gap_hiv"}
YEARLY = {"name": "=1+1", "cron": "@yearly", "job": R0}
MINUTE = timedelta(minutes=1)


def first(count, cron, zone, after):
    times = due_times(cron, zone, datetime.fromisoformat(after).replace(tzinfo=UTC))
    return [f"{time:%d %H:%M}" for time in islice(times, count)]


@pytest.mark.parametrize(
    ("cron", "after", "expected"),
    [
        # Berlin's clocks went back at 01:00 UTC on 25 October 2026, and forward on 29 March.
        ("30 2 * * *", "2026-10-24T12:00", ["25 00:30", "26 01:30"]),
        ("30 2 * * *", "2026-10-25T00:30", ["26 01:30", "27 01:30"]),
        ("30 2 * * *", "2026-10-25T01:10", ["26 01:30", "27 01:30"]),
        ("30 * * * *", "2026-10-25T00:00", ["25 00:30", "25 01:30", "25 02:30"]),
        ("30 2 * * *", "2026-03-28T12:00", ["29 01:00", "30 00:30"]),
        ("0,30 2,3 * * *", "2026-03-28T12:00", ["29 01:00", "29 01:30", "30 00:00"]),
    ],
)
def test_changing_the_clocks_neither_repeats_nor_loses_a_time(cron, after, expected):
    assert first(len(expected), cron, "Europe/Berlin", after) == expected


def every_minute(backend, **fields):
    new = editing.NewSchedule.parse(YEARLY | {"cron": "* * * * *"} | fields)
    return editing.create_schedule(backend, "p", new)


def history(backend, schedule):
    page = records.list_history(backend.database, "p", schedule.id, Paging(10_000))
    return page.items[::-1]


def runs(backend, schedule):
    return list_jobs(backend.database, "p", Paging(), schedule_id=schedule.id).items


def test_rival_schedulers_fire_each_time_once(backend):
    schedule = every_minute(backend)
    for minute in range(5):
        moment = schedule.next_due_at + minute * MINUTE
        with ThreadPoolExecutor(4) as schedulers:
            list(schedulers.map(firing.fire_due, [backend] * 4, [moment] * 4))
        assert len(runs(backend, schedule)) == minute + 1
        cancel_job(backend, "p", runs(backend, schedule)[0].id)
    assert [entry["outcome"] for entry in history(backend, schedule)] == ["fired"] * 5


def test_after_downtime_it_catches_up_once_and_records_every_time(backend):
    schedule = every_minute(backend)
    firing.fire_due(backend, schedule.next_due_at + 2500.5 * MINUTE)
    entries = history(backend, schedule)
    assert [e["due_at"] for e in entries] == [
        schedule.next_due_at + i * MINUTE for i in range(2501)
    ]
    assert [entry["outcome"] for entry in entries] == ["skipped"] * 2500 + ["fired"]
    assert [job.id for job in runs(backend, schedule)] == [entries[-1]["job"]]


def test_it_does_not_overlap_itself(backend):
    schedule = every_minute(backend)
    job = firing.run_now(backend, "p", schedule.id)
    firing.fire_due(backend, schedule.next_due_at)
    assert job.id in history(backend, schedule)[-1]["reason"]
    with pytest.raises(Conflict, match="has not finished"):
        firing.run_now(backend, "p", schedule.id)
    assert len(runs(backend, schedule)) == 1


def test_times_passed_while_paused_are_skipped_and_not_made_up(backend):
    schedule = every_minute(backend, cron="@yearly", paused=True)
    due = schedule.next_due_at.replace(year=now().year - 1)
    with backend.database.connect() as connection:
        connection.execute(schedules.update(), {"next_due_at": due})
    resume = editing.ScheduleChanges(paused=False)
    resumed = editing.change_schedule(backend, "p", schedule.id, resume)
    firing.fire_due(backend, now())
    assert (schedule.next_run_at, resumed.next_run_at) == (None, schedule.next_due_at)
    assert [e["reason"] for e in history(backend, schedule)] == ["the schedule was paused"] * 2
    assert not runs(backend, schedule)


def test_a_job_that_has_become_invalid_is_skipped_with_the_cause(backend):
    schedule = every_minute(backend)
    with backend.database.connect() as connection:
        connection.execute(schedules.update(), {"job": R0 | {"parameter_set": "gone"}})
    firing.fire_due(backend, schedule.next_due_at)
    assert "unknown parameter set 'gone'" in history(backend, schedule)[0]["reason"]


def test_an_unexpected_error_is_recorded_once_and_the_schedule_can_be_paused(backend, monkeypatch):
    schedule = every_minute(backend, cron="@yearly")
    with backend.database.connect() as connection:
        due = schedule.next_due_at.replace(year=now().year)
        connection.execute(schedules.update(), {"next_due_at": due})
    monkeypatch.setattr(firing, "draft_job", lambda *_: 1 / 0)
    pause = editing.ScheduleChanges(paused=True)
    assert editing.change_schedule(backend, "p", schedule.id, pause).paused
    [entry] = history(backend, schedule)
    assert "a fault in epicohort" in entry["reason"]


def test_retention_trims_the_history(backend):
    schedule = every_minute(backend, cron="0 * * * *", paused=True)
    with backend.database.connect() as connection:
        due = schedule.next_due_at - timedelta(days=2)
        connection.execute(schedules.update(), {"next_due_at": due})
    firing.fire_due(backend, schedule.next_due_at - MINUTE)
    assert len(history(backend, schedule)) == 48
    retention.delete_expired(configured(backend, retention_days=1))
    assert len(history(backend, schedule)) in (23, 24)  # The hour may have just turned.


def create(http, **fields):
    reply = http.post("/v1/schedules", json=YEARLY | fields)
    assert reply.status_code == 201, reply.text
    return reply.headers["Location"]


def run_now(http, path):
    http.result(http.post(f"{path}/run").raise_for_status().json())
    return http.get(f"{path}/latest").raise_for_status().json()


def save_set(http, name, **parameters):
    body = {"name": name, "model": "age_gap_hiv", "parameters": parameters}
    http.post("/v1/parameter-sets", json=body).raise_for_status()


def test_the_running_scheduler_fires_the_nightly_example(service):
    example = json.loads((ROOT / "examples/schedules/nightly_sweep.json").read_text())
    path = create(service.http, **example)
    schedule = service.http.get(path).json()
    assert schedule["next_run_at"].endswith("T00:30:00Z")
    last_night = datetime.fromisoformat(schedule["next_run_at"]) - timedelta(days=1)
    with service.database.connect() as connection:
        connection.execute(
            schedules.update().filter_by(id=schedule["id"]), {"next_due_at": last_night}
        )
    eventually(lambda: service.http.get(f"{path}/latest").is_success, every=0.2)
    latest = service.http.get(f"{path}/latest").json()
    assert latest["result"]["summary"]["points"] == 2500
    listed = service.http.get("/v1/jobs", params={"schedule": schedule["id"]}).json()["items"]
    assert listed == [latest["job"]]
    assert service.http.delete(path).status_code == 204
    assert service.http.get(path).status_code == 404
    assert service.http.result(latest["job"])


def test_latest_follows_a_parameter_set_and_says_when_r0_crosses_one(service):
    http = service.http
    save_set(http, "followed", age_gap_sd=1)
    path = create(http, job=R0 | {"parameter_set": "followed"})
    assert http.get(f"{path}/latest").status_code == 404
    assert run_now(http, path)["r0_crossed"] is None
    same = run_now(http, path)
    assert (same["r0_crossed"], same["summary_changes"], same["job"]["reused"]) == (False, [], True)
    save_set(http, "followed", age_gap_sd=0.5)
    latest = run_now(http, path)
    assert latest["previous_job"] == same["job"]["id"]
    assert latest["r0_crossed"] is True
    assert latest["crossings"] == [{"output": "r0", "direction": "down", "points": 1}]
    changed = {"name": "parameters.age_gap_sd", "previous": 1, "current": 0.5}
    assert latest["input_changes"] == [changed]
    r0 = next(change for change in latest["summary_changes"] if change["name"] == "r0")
    assert (r0["previous"], r0["current"]) == pytest.approx((1.103822, 0.621278), rel=1e-4)


def test_latest_counts_the_points_of_a_sweep_that_crossed(sqlite_service):
    http, axes = sqlite_service.http, {"age_gap_mean": [0, 4, 8.78, 12], "age_gap_sd": [0.5]}
    sweep = R0 | {"kind": "sweep", "axes": axes}
    path = create(http, job=sweep)
    run_now(http, path)
    http.patch(path, json={"job": sweep | {"parameters": {"partner_change_rate": 5.7}}})
    assert run_now(http, path)["crossings"] == [{"output": "r0", "direction": "up", "points": 2}]
    http.patch(path, json={"job": sweep | {"axes": {"age_gap_sd": [0.5, 1, 2, 3]}}})
    assert run_now(http, path)["r0_crossed"] is None


def test_latest_follows_a_dataset_by_name(sqlite_service):
    def upload(rate):
        options = {"name": "deaths", "indicator": "mortality", "unit": "per_year"}
        table = f"age,mortality\n0-39,{rate}\n40+,0.03\n"
        reply = sqlite_service.http.post("/v1/datasets", params=options, content=table)
        assert reply.is_success, reply.text

    upload(0.01)
    path = create(
        sqlite_service.http, job=R0 | {"parameters": {"mortality": {"dataset": "deaths"}}}
    )
    run_now(sqlite_service.http, path)
    upload(0.02)
    changed = {change["name"] for change in run_now(sqlite_service.http, path)["input_changes"]}
    assert changed == {"datasets", "parameters.mortality.values"}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"cron": "* * * *"}, "cron: needs five fields"),
        ({"cron": "61 * * * *"}, "bad minute"),
        ({"cron": "0 0 30 2 *"}, "bad day-of-month"),
        ({"timezone": "Africa/Hararre"}, "did you mean 'Africa/Harare'"),
        ({"timezone": "../../zone"}, "timezone: unknown time zone"),
        ({"job": R0 | {"parameters": {"age_gap_sd": -1}}}, "job.parameters.age_gap_sd: must be"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_cause(sqlite_service, fields, cause):
    path = create(sqlite_service.http)
    made = sqlite_service.http.post("/v1/schedules", json=YEARLY | fields)
    for reply in (made, sqlite_service.http.patch(path, json=fields)):
        assert reply.status_code == 422
        assert cause in reply.json()["detail"]
