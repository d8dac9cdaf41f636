// Shows the page that the address names. A page is a function of its id, its query and a signal
// that says when the user has left.

import { button, heading, notice, put } from "./dom.js";
import { askForKey } from "./key.js";
import { datasetPage, datasetsPage } from "./pages/datasets.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { modelsPage } from "./pages/models.js";
import { newJobPage } from "./pages/new-job.js";
import { schedulePage, schedulesPage } from "./pages/schedules.js";

const SECTIONS = new Map([
  ["models", [modelsPage, newJobPage]],
  ["jobs", [jobsPage, jobPage]],
  ["schedules", [schedulesPage, schedulePage]],
  ["datasets", [datasetsPage, datasetPage]],
]);
const main = document.querySelector("main");
let visit = null;

async function show() {
  const first = visit === null;
  visit?.abort();
  const { signal } = (visit = new AbortController());
  const [address, search] = location.hash.replace(/^#\/?/, "").split("?");
  const [name, id] = address.split("/");
  const section = name || "models";
  for (const link of document.querySelectorAll("[data-section]")) {
    link.ariaCurrent = link.dataset.section === section ? "page" : null;
  }
  main.ariaBusy = "true";
  let content;
  try {
    const page = SECTIONS.get(section)?.[id ? 1 : 0];
    if (!page) throw new Error("There is no such page.");
    content = await page({
      id: id && decodeURIComponent(id),
      query: new URLSearchParams(search),
      signal,
      refresh: show,
    });
  } catch (error) {
    if (signal.aborted) return;
    content = [
      heading("This page cannot be shown", null, button("Try again", show)),
      notice(error.message, "failed"),
    ];
  }
  if (signal.aborted) return;
  put(main, content);
  main.ariaBusy = null;
  if (!first) main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

document.getElementById("skip").addEventListener("click", () => main.focus());
document.getElementById("key").addEventListener("click", async () => (await askForKey()) && show());
addEventListener("hashchange", show);
show();
