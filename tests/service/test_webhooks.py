import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from epicohort.core_models import InvalidInput
from epicohort.services import retention
from epicohort.services.jobs.ending import cancel_job
from epicohort.services.jobs.submission import submit
from epicohort.services.paging import Paging
from epicohort.services.tables._columns import now
from epicohort.services.tables.webhooks import deliveries
from epicohort.services.webhooks import endpoints, sending
from tests.service.running import configured, count_rows, eventually

R0 = {"kind": "r0", "model": "age_gap_hiv"}


class Receiver(BaseHTTPRequestHandler):
    """Answers with the server's `statuses` in turn, then 204. `None` stalls."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.received.append((self.path, dict(self.headers), body))
        status = self.server.statuses.pop(0) if self.server.statuses else 204
        if status is None:
            self.server.released.wait(30)
            return
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.received, server.statuses, server.released = [], [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


def test_a_finished_job_is_delivered_signed_and_logged(service, receiver):
    http = service.http
    hook = http.post("/v1/webhooks", json={"url": receiver.url}).raise_for_status().json()
    path = f"/v1/webhooks/{hook['id']}"
    job = http.run(R0)["job"]

    def delivered():
        log = http.get(f"{path}/deliveries").json()["items"]
        return [entry for entry in log if entry["job"] == job and entry["status"] == "delivered"]

    [entry] = eventually(delivered, every=0.2)
    [(_, headers, body)] = [each for each in receiver.received if job.encode() in each[2]]
    message = Webhook(hook["secret"]).verify(body, headers)
    assert (message["type"], headers["webhook-id"]) == ("job.succeeded", entry["id"])
    assert http.get(message["data"]["result"]).json()["job"] == job
    with pytest.raises(WebhookVerificationError):
        Webhook(hook["secret"]).verify(body.replace(b"succeeded", b"failed"), headers)
    assert hook["secret"] not in http.get(path).text + http.get("/v1/webhooks").text + service.log
    assert http.delete(path).status_code == 204


@pytest.fixture
def outbox(backend, receiver):
    """A backend with one message waiting, and a function that reads that message's log."""
    backend = configured(backend, webhook_hosts=("127.0.0.1",))
    hook = endpoints.create_webhook(backend, "p", endpoints.NewWebhook(url=receiver.url))
    cancel_job(backend, "p", submit(backend, "p", R0).id)
    return backend, lambda: endpoints.list_deliveries(
        backend.database, "p", hook["id"], Paging()
    ).items[0]


def test_failures_back_off_under_one_id_and_redirects_are_not_followed(outbox, receiver):
    backend, entry = outbox
    receiver.statuses = [500, 307]
    for delay in sending.RETRY_SECONDS[:2]:
        began = now()
        assert sending.send_due(backend, entry().next_attempt_at) == 1
        assert entry().next_attempt_at >= began + timedelta(seconds=delay)
        assert sending.send_due(backend, began) == 0
    sending.send_due(backend, entry().next_attempt_at)
    assert entry().status == "delivered"
    assert [attempt["status_code"] for attempt in entry().attempts] == [500, 307, 204]
    assert {(path, h["webhook-id"]) for path, h, _ in receiver.received} == {("/hook", entry().id)}


@pytest.mark.parametrize(("status", "attempts"), [(503, 10), (410, 1)])
def test_it_gives_up(outbox, receiver, status, attempts):
    backend, entry = outbox
    receiver.statuses = [status] * 20
    while due := entry().next_attempt_at:
        sending.send_due(backend, due)
    assert (entry().status, len(receiver.received)) == ("failed", attempts)


def test_a_stalled_receiver_times_out(outbox, receiver, monkeypatch):
    backend, entry = outbox
    receiver.statuses = [None]
    monkeypatch.setattr(sending, "TIMEOUT_SECONDS", 0.2)
    sending.send_due(backend, now())
    assert (entry().status, entry().attempts[0]["error"]) == (
        "pending",
        "no answer within 0.2 seconds",
    )


def test_rival_senders_send_once(outbox, receiver):
    backend, _ = outbox
    with ThreadPoolExecutor(4) as senders:
        assert sum(senders.map(sending.send_due, [backend] * 4, [now()] * 4)) == 1
    assert len(receiver.received) == 1


def test_one_webhooks_backlog_does_not_hold_up_another(outbox, receiver, monkeypatch):
    backend, _ = outbox
    endpoints.create_webhook(backend, "q", endpoints.NewWebhook(url=f"{receiver.url}/q"))
    for project in "ppq":
        cancel_job(backend, project, submit(backend, project, R0).id)
    monkeypatch.setattr(sending, "_AT_ONCE", 2)
    sending.send_due(backend, now())
    assert sorted(path for path, *_ in receiver.received) == ["/hook", "/hook/q"]


def test_retention_keeps_a_message_until_it_is_settled(outbox):
    backend, _ = outbox
    forgetful = configured(backend, retention_days=1e-12)
    retention.delete_expired(forgetful)
    assert sending.send_due(backend, now()) == 1
    retention.delete_expired(forgetful)
    assert count_rows(backend.database, deliveries) == 0


def test_a_host_struck_off_the_list_gets_nothing_more(outbox, receiver):
    backend, entry = outbox
    sending.send_due(configured(backend, webhook_hosts=()), now())
    assert "has not listed" in entry().attempts[0]["error"]
    assert not receiver.received


def test_only_the_projects_chosen_events_are_sent(backend, receiver):
    backend = configured(backend, webhook_hosts=("127.0.0.1",))
    for project, event in (("p", "job.failed"), ("p", "job.cancelled"), ("q", "job.cancelled")):
        new = endpoints.NewWebhook(url=f"{receiver.url}/{project}/{event}", events=[event])
        endpoints.create_webhook(backend, project, new)
    job = cancel_job(backend, "p", submit(backend, "p", R0).id)
    sending.send_due(backend, now())
    [(path, _, body)] = receiver.received
    assert (path, json.loads(body)["data"]["id"]) == ("/hook/p/job.cancelled", job.id)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("https://other.example/", "has not listed"),
        ("https://hooks.example.other.example/", "has not listed"),
        ("https://ported.example/", "has not listed"),
        ("https://hooks.example@other.example/", "user name"),
        ("https://other.example#@hooks.example/", "has not listed"),
        ("ftp://hooks.example/", "http"),
        ("https://hooks.example:99999/", "http"),
        ("https://hooks.example/\n", "not a URL"),
    ],
)
def test_only_listed_hosts_are_accepted(url, cause):
    hosts = ("hooks.example", "ported.example:8443")
    assert endpoints.allowed_url("https://HOOKS.example:81/a", hosts).port == 81
    assert endpoints.allowed_url("https://ported.example:8443/", hosts).port == 8443
    with pytest.raises(InvalidInput, match=cause):
        endpoints.allowed_url(url, hosts)


def test_no_host_is_listed_by_default(backend, receiver):
    with pytest.raises(InvalidInput, match="EPICOHORT_WEBHOOK_HOSTS"):
        endpoints.create_webhook(backend, "p", endpoints.NewWebhook(url=receiver.url))
