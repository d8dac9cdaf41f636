"""Claims, leases and endings, a step at a time, on both databases and with the broker down."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from epicohort.api.watching import Watcher
from epicohort.core_models import compute
from epicohort.core_models.results import Result, table
from epicohort.services import retention
from epicohort.services.broker import BULK, SMALL
from epicohort.services.errors import Conflict, Overloaded
from epicohort.services.jobs import ending, leases, submission
from epicohort.services.jobs.execution import Executor
from epicohort.services.jobs.results import PackedResult, get_result
from epicohort.services.jobs.state import get_job, list_jobs
from epicohort.services.paging import Paging
from epicohort.services.tables._columns import now
from epicohort.services.tables.jobs import chunks, jobs, result_tables, results
from tests.service.probes import probes_installed
from tests.service.running import configured, count_rows

PROBE = {"kind": "probe", "model": "age_gap_hiv"}


@pytest.fixture(autouse=True, scope="module")
def _probes():
    with probes_installed():
        yield


def submit(backend, **fields):
    return submission.submit(backend, "p", PROBE | fields, force=True).id


def state(backend, job_id):
    return get_job(backend.database, "p", job_id)


def work(backend, queue, on_hold=lambda lease: None):
    """One message's work. `on_hold` runs between each claim and its computation."""
    monitor = SimpleNamespace(hold=lambda lease: lease and on_hold(lease), report=lambda _: None)
    Executor(backend, monitor).work(queue)


def drain(backend):
    while pending := leases.count_chunks(backend.database, "pending"):
        work(backend, next(iter(pending)))


@pytest.mark.parametrize("stages", [[1], [3], [1, 1], [20, 0, 2], [2, 0, 0]])
def test_stages_give_what_one_process_gives(backend, stages):
    job = submit(backend, stages=stages)
    drain(backend)
    expected = compute(PROBE, stages=stages)
    stored = get_result(backend.database, "p", job).load()
    assert stored == replace(expected, solver=expected.provenance["solver"])
    assert count_rows(backend.database, chunks) == 0


def test_each_chunk_is_claimed_once(backend):
    submit(backend, stages=[40])
    with ThreadPoolExecutor(8) as threads:
        claimed = list(threads.map(lambda _: leases.claim(backend, BULK), range(48)))
    assert sorted(lease.spec["index"] for lease in claimed if lease) == list(range(40))


def test_a_short_sweep_does_not_wait_for_a_long_one(backend):
    long, short = submit(backend, stages=[50]), submit(backend, stages=[2])
    for _ in range(4):
        work(backend, BULK)
    assert state(backend, short).status == "succeeded"
    assert state(backend, long).progress == pytest.approx(2 / 50)


@pytest.mark.parametrize(("stages", "queue"), [([1], SMALL), ([2], BULK)])
def test_a_superseded_worker_saves_nothing(backend, stages, queue):
    def lose_it_to_a_rival(lease):
        leases.release_expired(backend, everything=True)
        rivals.append(leases.claim(backend, queue))

    job, rivals = submit(backend, stages=stages), []
    work(backend, queue, lose_it_to_a_rival)
    assert (state(backend, job).status, state(backend, job).progress) == ("running", 0)
    assert rivals[0].attempt == 2
    leases.release(backend, rivals[0].id, 2, crashed=False)
    drain(backend)
    assert get_result(backend.database, "p", job).summary == compute(PROBE, stages=stages).summary


def test_only_a_lease_that_was_not_renewed_is_taken_back(backend):
    submit(backend, stages=[2])
    lapsed = configured(backend, lease_seconds=-1)
    kept, lost = leases.claim(lapsed, BULK), leases.claim(lapsed, BULK)
    leases.renew(backend, kept.id, kept.attempt)
    leases.release_expired(backend)
    assert (leases.claim(backend, BULK).id, leases.claim(backend, BULK)) == (lost.id, None)


def test_the_third_crash_fails_the_job_and_shutdowns_do_not_count(backend):
    job = submit(backend)
    for crashed in (True, False, False, True, False, True):
        assert not state(backend, job).is_finished
        lease = leases.claim(backend, SMALL)
        leases.release(backend, lease.id, lease.attempt, crashed=crashed)
    assert (state(backend, job).status, state(backend, job).error_code) == ("failed", "crashed")


@pytest.mark.parametrize("place", ["compute", "plan", "assemble"])
@pytest.mark.parametrize(
    ("fault", "code"), [("fail", "computation_failed"), ("raise", "internal_error")]
)
def test_an_error_at_any_step_fails_the_job(backend, place, fault, code):
    job = submit(backend, stages=[2, 1], fault=fault, fault_in=place)
    drain(backend)
    failed = state(backend, job)
    assert (failed.status, failed.error_code) == ("failed", code)
    assert "private detail" not in failed.error
    with pytest.raises(Conflict, match="failed"):
        get_result(backend.database, "p", job)


@pytest.mark.parametrize("role", ["part", "advance"])
def test_a_job_cancelled_under_a_worker_stays_cancelled(backend, role):
    job = submit(backend, stages=[2])
    work(backend, BULK)
    work(backend, BULK, lambda lease: lease.role == role and ending.cancel_job(backend, "p", job))
    assert state(backend, job).status == "cancelled"
    assert count_rows(backend.database, results) == count_rows(backend.database, chunks) == 0


def test_hooks_run_once_for_every_kind_of_ending(backend, monkeypatch):
    seen = []
    hook = SimpleNamespace(job_finished=lambda connection, job: seen.append(job.status))
    monkeypatch.setattr(ending, "modules_of", lambda package: [hook])
    submit(backend)
    submit(backend, fault="fail")
    drain(backend)
    assert submission.submit(backend, "p", PROBE).reused_from
    waiting = submit(backend)
    ending.cancel_job(backend, "p", waiting)
    ending.delete_job(backend, "p", waiting)
    assert seen == ["succeeded", "failed", "succeeded", "cancelled"]


def test_the_brokers_news_alone_gives_a_waiting_request_the_final_state(backend, monkeypatch):
    watcher, queued = Watcher(backend), state(backend, submit(backend, fault="fail"))
    monkeypatch.setattr(backend.broker, "announce", lambda news, counts: watcher._wake(news))
    watcher._wake("news in another release's form")
    drain(backend)
    failed = state(backend, queued.id)
    ending.delete_job(backend, "p", queued.id)
    assert asyncio.run(watcher.wait(queued, 60)) == failed


def test_a_result_from_other_code_is_not_reused(backend, monkeypatch):
    submit(backend)
    drain(backend)
    monkeypatch.setattr(submission, "code_digest", lambda: "corrected")
    assert submission.submit(backend, "p", PROBE).status == "queued"


def test_the_limit_on_queued_jobs_is_for_each_project(backend):
    limited = configured(backend, max_queued_jobs=1)
    submit(limited)
    with pytest.raises(Overloaded):
        submit(limited)
    assert submission.submit(limited, "other", PROBE).status == "queued"
    drain(backend)
    submit(limited)


def test_short_chunks_add_up_to_the_time_limit(backend):
    job = submit(backend, stages=[10], seconds=0.02)
    drain(configured(backend, max_job_seconds=0.05))
    assert state(backend, job).error_code == "time_limit"


def test_a_table_larger_than_a_part_comes_back_whole(backend):
    large = table({"x": np.random.default_rng(0).random(700_000)})
    packed, job = PackedResult(Result(tables={"large": large})), submit(backend)
    with backend.database.transaction() as connection:
        ending.end_job(
            connection, job, "succeeded", save_result=lambda j: packed.save(connection, j)
        )
    assert count_rows(backend.database, result_tables) == 2
    assert get_result(backend.database, "p", job).read_table("large") == large


def test_retention_keeps_recent_and_unfinished_jobs_and_a_schedules_latest(backend):
    old, *scheduled, recent = [submit(backend) for _ in range(5)]
    drain(backend)
    unfinished = submit(backend)
    with backend.database.connect() as connection:
        aged = jobs.update().values(finished_at=now() - timedelta(days=3))
        connection.execute(aged.where(jobs.c.id == old))
        connection.execute(aged.where(jobs.c.id.in_(scheduled)).values(schedule_id="nightly"))
    retention.delete_expired(backend)
    assert count_rows(backend.database, jobs) == 6
    retention.delete_expired(configured(backend, retention_days=2))
    left = {job.id for job in list_jobs(backend.database, "p", Paging()).items}
    assert left == {*scheduled[1:], recent, unfinished}
    assert count_rows(backend.database, results) == 3


@pytest.mark.parametrize("backend", ["postgresql"], indirect=True)
def test_a_claim_leaves_later_commits_waiting_for_the_disk(backend):
    with backend.database.connect() as connection:
        before = connection.exec_driver_sql("SHOW synchronous_commit").scalar()
    submit(backend)
    drain(backend)
    with backend.database.connect() as connection:
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == before
