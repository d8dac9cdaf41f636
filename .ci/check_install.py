"""Installs the package outside the checkout, and has `epicohort serve` run the example sweep.

`python .ci/check_install.py wheel`, or `git` to install the last commit from a git URL.
"""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DEADLINE_SECONDS = 300


def install(source: str, folder: Path) -> Path:
    """Only the package's own dependencies are installed, so a missing one shows."""
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        # Built from the source distribution, which proves that too.
        subprocess.run(
            [sys.executable, "-m", "build", "--quiet", "--outdir", folder, ROOT], check=True
        )
        [requirement] = folder.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    pip = [folder / "venv/bin/pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, "--constraint", ROOT / "constraints.txt", requirement], check=True)
    return folder / "venv/bin/epicohort"


def check(address: str) -> None:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(path: str, body: bytes | None = None) -> bytes:
        with direct.open(address + path, body, timeout=DEADLINE_SECONDS) as reply:
            return reply.read()

    [job] = json.loads(get("/v1/jobs"))["items"]
    result = json.loads(get(job["links"]["result"]))
    assert (result["summary"]["points"], result["summary"]["failed_points"]) == (2500, 0), result
    assert get(f"/v1/jobs/{job['id']}/figures/grid").startswith(b"\x89PNG")
    assert get(f"/v1/jobs/{job['id']}/exports/xlsx").startswith(b"PK")
    table = b"country,year,hiv_prevalence\nKenya,2000,0.1\n"
    assert json.loads(get("/v1/datasets?area=KEN&unit=proportion", table))["row_count"] == 1
    for page in ("/", "/docs"):
        files = re.findall(r'(?:src|href)="(/?static[^"]+)"', get(page).decode())
        assert files, page
        assert all(get("/" + file.lstrip("/")) for file in files)


def main(source: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = install(source, folder)
        with socket.create_server(("127.0.0.1", 0)) as listener:
            port = listener.getsockname()[1]
        environment = {"PATH": os.defpath, "HOME": name, "PYTHONUNBUFFERED": "1"}
        log = folder / "log"
        with log.open("w") as output:
            server = subprocess.Popen(
                [command, "serve", "--example", "--port", str(port)],
                cwd=folder,
                env=environment,
                stdout=output,
                stderr=output,
            )
        try:
            deadline = time.monotonic() + DEADLINE_SECONDS
            while "is serving at" not in log.read_text():
                assert server.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.5)
            check(f"http://127.0.0.1:{port}")
        finally:
            server.terminate()
            server.wait(60)
    print(f"Installed from {source}, the service ran the example sweep.")


if __name__ == "__main__":
    main(sys.argv[1])
