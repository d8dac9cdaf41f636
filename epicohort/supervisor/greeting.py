"""What `serve` prints once it is ready, and the example that it can submit."""

import os
import time
from typing import Any

import httpx

from epicohort.examples import load_examples

EXAMPLE = "age_gap_hiv/r0_by_age_gap"


def greet(address: str, *, example: bool) -> None:
    key = os.environ.get("EPICOHORT_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=address, headers=headers, timeout=120, trust_env=False) as http:
        while not _is_ready(http):
            time.sleep(0.2)
        if example:
            try:
                print(_run_example(http))
            except httpx.HTTPStatusError as error:
                remedy = " (set EPICOHORT_API_KEY)" if error.response.status_code == 401 else ""
                print(f"The example gave no result: {error.response.json()['detail']}{remedy}\n")
    print(f"epicohort is serving at {address} (API reference: {address}/docs). Ctrl-C stops it.")


def _is_ready(http: httpx.Client) -> bool:
    try:
        return http.get("/readyz").is_success
    except httpx.TransportError:
        return False


def _run_example(http: httpx.Client) -> str:
    began, wait = time.perf_counter(), {"Prefer": "wait=60"}
    reply = http.post("/v1/jobs?force=true", json=load_examples()[EXAMPLE], headers=wait)
    while (job := reply.raise_for_status().json())["status"] in ("queued", "running"):
        reply = http.get(job["links"]["job"], headers=wait)
    result = http.get(job["links"]["result"]).raise_for_status().json()
    seconds = time.perf_counter() - began
    lines = [f"The example {job['kind']}, {EXAMPLE}, succeeded in {seconds:.1f} s."]
    lines += [f"  {name}: {_shown(value)}" for name, value in result["summary"].items()]
    lines += [f"  warning: {warning['message']}" for warning in result["warnings"]]
    lines += [
        f"  {table['name']} ({table['rows']:,} rows): {http.base_url.join(table['links']['csv'])}"
        for table in result["tables"]
    ]
    return "\n".join([*lines, ""])


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        inner = (
            f"{name} ({_shown(item)})" if isinstance(item, dict) else f"{name} {_shown(item)}"
            for name, item in value.items()
        )
        return ", ".join(inner)
    return f"{value:.6g}" if isinstance(value, float) else str(value)
