"""The console in Chromium, watched for errors and for requests that leave the service."""

import re
import shlex
import shutil
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import expect, sync_playwright

from tests.service.conftest import unavailable
from tests.service.running import PATIENCE_SECONDS

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@contextmanager
def chromium():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        unavailable("the console's tests need chromium on PATH")
    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


class Console:
    """One tab. `refusals` are the statuses that the test expects, which Chromium logs as errors."""

    def __init__(self, browser, url):
        self.url, self.faults, self.refusals = url, [], set()
        self.context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
        self.page = self.context.new_page()
        self.page.set_default_timeout(1000 * PATIENCE_SECONDS)
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("console", self._logged)
        self.context.on("request", self._requested)

    def _logged(self, message):
        expected = any(f"status of {status} " in message.text for status in self.refusals)
        if message.type in ("error", "warning") and not expected:
            self.faults.append(message.text)

    def _requested(self, request):
        if not request.url.removeprefix("blob:").startswith(f"{self.url}/"):
            self.faults.append(f"a request to {request.url}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.context.close()
        assert self.faults == []

    def open(self, address):
        """Returns once the page has replaced the one before."""
        self.page.evaluate("document.querySelector('main')?.replaceChildren()")
        self.page.goto(f"{self.url}/#{address}")
        self.page.wait_for_selector("main h1")

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).click()

    def run(self):
        """Submits the form, waits for the chart, and gives the job's id."""
        self.press("Run")
        self.page.wait_for_selector(".plot")
        return self.page.url.rpartition("/")[2]

    def command(self):
        """The words of the curl command that the form shows."""
        return shlex.split(self.page.locator("aside pre").text_content().replace("\\\n", ""))

    def plotted(self, selector, panel=0):
        """The vertices of a line, read against the labels of the axes as a person would."""
        plot = self.page.locator(".plot").nth(panel)
        path = plot.locator(selector).first.get_attribute("d")
        pixels = np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", path), dtype=float)
        return [np.polyval(self.ruler(plot, axis), pixels[:, i]) for i, axis in enumerate("xy")]

    def ruler(self, plot, axis):
        """The straight line from pixels to values."""
        labels = plot.locator(f".{axis}-ticks text").evaluate_all(
            "all => all.map(text => [text.getAttribute('transform'), text.textContent])"
        )
        places = [float(re.findall(r"-?[\d.]+", where)["xy".index(axis)]) for where, _ in labels]
        return np.polyfit(places, [number(text) for _, text in labels], 1)


def number(text):
    value = float(text.replace("−", "-").replace(",", "").removesuffix("%"))
    return value / 100 if text.endswith("%") else value
