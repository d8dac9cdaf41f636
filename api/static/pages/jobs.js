// The list of jobs, which keeps itself up to date.

import { call, get, isFinished, path, pause, withQuery } from "../api.js";
import { button, h, heading, labelled, put, select, table } from "../dom.js";
import { kindName, moment, seconds, spoken } from "../format.js";

const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];
const [BUSY_MILLISECONDS, IDLE_MILLISECONDS] = [1000, 5000];

export const statusOf = (job) => h(`span.status.${job.status}`, {}, spoken(job.status));

export const jobLink = (id, label) => h("a", { href: path`#/jobs/${id}` }, label);

export const cancel = (job) => call("POST", `${job.links.job}/cancel`);

/** A row that changes in place, so that the keyboard's focus survives an update. */
function jobRow(job, titles) {
  const [state, action, took] = [h("td"), h("td.number"), h("td.number.optional")];
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  let status;
  const update = (now) => {
    bar.value = now.progress;
    put(took, now.reused ? "reused" : isFinished(now) && seconds(now.compute_seconds));
    if (status === now.status) return;
    status = now.status;
    put(state, statusOf(now), status === "running" && bar);
    if (isFinished(now)) put(action);
  };
  put(
    action,
    button("Cancel", async () => update(await cancel(job)), ".small"),
  );
  const what = h(
    "td",
    {},
    jobLink(job.id, kindName(job.kind)),
    h("div.hint", {}, titles.get(job.model) ?? job.model),
  );
  return {
    node: h("tr", {}, what, state, h("td.optional", {}, moment(job.created_at)), took, action),
    update,
  };
}

export async function jobsPage({ query, signal }) {
  const filters = { status: query.get("status"), model: query.get("model"), schedule: query.get("schedule") };
  const address = withQuery("/v1/jobs", { ...filters, cursor: query.get("cursor") });
  const [first, models] = await Promise.all([get(address, signal), get("/v1/models?limit=1000", signal)]);
  const titles = new Map(models.items.map((model) => [model.id, model.title]));
  const list = table(
    "Jobs",
    ["Job", "Status", "Submitted", "Computing", h("span.unseen", {}, "Actions")],
    [],
    [false, false, false, true],
  );
  [...list.querySelectorAll("th")].slice(2, 4).forEach((cell) => cell.classList.add("optional"));
  const [body, footer] = [list.querySelector("tbody"), h("div")];
  const empty = h(
    "p.empty",
    {},
    "No jobs here yet. ",
    h("a", { href: "#/" }, "Choose a model"),
    " to run one.",
  );
  let rows = new Map();
  let next;

  function show(page) {
    const kept = new Map(page.items.map((job) => [job.id, rows.get(job.id) ?? jobRow(job, titles)]));
    for (const [id, row] of rows) if (!kept.has(id)) row.node.remove();
    rows = kept;
    page.items.forEach((job, index) => {
      const row = rows.get(job.id);
      row.update(job);
      if (body.children[index] !== row.node) body.insertBefore(row.node, body.children[index] ?? null);
    });
    [list.hidden, empty.hidden] = [!rows.size, rows.size > 0];
    if (next !== page.next)
      put(
        footer,
        (next = page.next) &&
          h("a.button", { href: withQuery("#/jobs", { ...filters, cursor: next }) }, "Older jobs"),
      );
  }

  async function watch(page) {
    while (!signal.aborted) {
      show(page);
      await pause(page.items.every(isFinished) ? IDLE_MILLISECONDS : BUSY_MILLISECONDS);
      try {
        if (!document.hidden) page = await get(address, signal);
      } catch (error) {
        if (error.status === 401) return;
      }
    }
  }

  watch(first);
  const filter = (name, options) =>
    labelled(
      spoken(name),
      select([["", "Any"], ...options], filters[name], {
        onchange: ({ target }) => (location.hash = withQuery("#/jobs", { ...filters, [name]: target.value })),
      }),
    );
  const tools = [
    filter(
      "status",
      STATUSES.map((status) => [status, spoken(status)]),
    ),
    filter("model", [...titles]),
  ];
  return [heading("Jobs", null, tools), h("div.stack", {}, list, empty, footer)];
}
