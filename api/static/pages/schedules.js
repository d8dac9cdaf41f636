// Schedules, with their latest result and their history.

import { call, get, path, withQuery } from "../api.js";
import { button, confirmed, dialog, facts, fold, h, heading, notice, table } from "../dom.js";
import { cell, count, kindName, moment, spoken } from "../format.js";
import { field, readAll, textControl } from "../forms/controls.js";
import { showErrors } from "../forms/errors.js";
import { layOut } from "../forms/request.js";
import { jobLink, statusOf } from "./jobs.js";
import { pagedTable } from "./lists.js";

const MOST_CHANGES = 30;
const timing = (schedule) => [h("code", {}, schedule.cron), ` ${schedule.timezone}`];
const nextRun = (schedule) =>
  schedule.paused ? h("span.status", {}, "Paused") : moment(schedule.next_run_at);

/** Creates a schedule of `schedule.job`, or changes one that has an `id`. */
export function editSchedule(schedule, saved = ({ id }) => (location.hash = path`#/schedules/${id}`)) {
  const zone = schedule.timezone ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
  const fields = [
    ["name", field("Name", textControl(schedule.name, String), { required: true })],
    [
      "cron",
      field("When", textControl(schedule.cron ?? "0 2 * * *", String), {
        hint: "Minute, hour, day, month and weekday; or `@daily`, `@weekly`, `@monthly`.",
      }),
    ],
    [
      "timezone",
      field("Time zone", textControl(zone, String, { suggestions: Intl.supportedValuesOf("timeZone") })),
    ],
  ];
  const general = h("div.stack");
  const save = async () => {
    try {
      const values = readAll(fields);
      const reply = await (schedule.id
        ? call("PATCH", path`/v1/schedules/${schedule.id}`, values)
        : call("POST", "/v1/schedules", { ...values, job: schedule.job }));
      node.close();
      saved(reply);
    } catch (error) {
      showErrors(form, general, error);
    }
  };
  const actions = h(
    "div.actions",
    {},
    button("Cancel", () => node.close()),
    button("Save", save, ".primary", { type: "submit" }),
  );
  const form = h(
    "form.stack",
    { onsubmit: (event) => event.preventDefault() },
    fields.map(([, one]) => one.node),
    general,
    actions,
  );
  const node = dialog(schedule.id ? "Change the schedule" : "Run this job on a schedule", form);
}

export async function schedulesPage({ signal }) {
  const list = await pagedTable({
    label: "Schedules",
    address: "/v1/schedules",
    columns: ["Name", "Job", "When", "Next run"],
    cells: (one) => [
      h("a", { href: path`#/schedules/${one.id}` }, one.name),
      `${kindName(one.job.kind)} of ${one.job.model}`,
      timing(one),
      nextRun(one),
    ],
    empty: [
      "No schedules yet. ",
      h("a", { href: "#/" }, "Fill in a model's form"),
      ", then choose Schedule.",
    ],
    signal,
  });
  return [heading("Schedules", "Jobs that repeat, and pick up new data as it arrives."), list];
}

function latestResult({
  job,
  result,
  previous_job: previous,
  crossings,
  summary_changes: summary,
  input_changes: inputs,
}) {
  const changes = (label, rows) =>
    rows.length > 0 && [
      table(
        label,
        [label, "Before", "Now"],
        rows.slice(0, MOST_CHANGES).map((row) => [row.name, cell(row.previous), cell(row.current)]),
      ),
      rows.length > MOST_CHANGES && h("p.hint", {}, `The first ${MOST_CHANGES} of ${rows.length}.`),
    ];
  return h(
    "section.card.stack",
    {},
    h("h2", {}, "Latest result"),
    crossings.map(({ output, direction, points }) =>
      notice(
        `${spoken(output)} ${direction === "up" ? "rose above" : "fell below"} 1${result.kind === "sweep" ? ` at ${count(points, "point")}` : ""}.`,
      ),
    ),
    h(
      "p",
      {},
      jobLink(job.id, "Open the result"),
      " of ",
      moment(job.finished_at),
      result.warnings.length > 0 && `, which has ${count(result.warnings.length, "warning")}`,
      ".",
    ),
    previous && !summary.length && h("p.hint", {}, "Its summary is the same as that of the run before."),
    changes("Changed result", summary),
    changes("Changed input", inputs),
  );
}

export async function schedulePage({ id, signal, refresh }) {
  const address = path`/v1/schedules/${id}`;
  const runs = (query) => get(withQuery("/v1/jobs", { schedule: id, ...query }), signal);
  const [schedule, recent, good] = await Promise.all([
    get(address, signal),
    runs({ limit: 200 }),
    runs({ status: "succeeded", limit: 1 }),
  ]);
  const jobs = new Map(recent.items.map((job) => [job.id, job]));
  const history = await pagedTable({
    label: "History",
    address: `${address}/history`,
    columns: ["Due", "Outcome", "Job"],
    cells: (due) => [
      [moment(due.due_at), due.manual && h("span.hint", {}, " on request")],
      spoken(due.outcome) + (due.reason ? `: ${due.reason}` : ""),
      due.job && jobLink(due.job, jobs.has(due.job) ? statusOf(jobs.get(due.job)) : "Open"),
    ],
    empty: "It has not been due yet.",
    signal,
  });
  const remove = async () => {
    if (!(await confirmed("Delete this schedule?", "Its history goes with it. Its jobs stay.", "Delete")))
      return;
    await call("DELETE", address);
    location.replace("#/schedules");
  };
  const actions = [
    button(
      "Run now",
      async () => (location.hash = path`#/jobs/${(await call("POST", `${address}/run`)).id}`),
      ".primary",
    ),
    button(schedule.paused ? "Resume" : "Pause", () =>
      call("PATCH", address, { paused: !schedule.paused }).then(refresh),
    ),
    button("Change…", () => editSchedule(schedule, refresh)),
    button("Delete", remove),
  ];
  return [
    heading(schedule.name, `${kindName(schedule.job.kind)} of ${schedule.job.model}`, actions),
    h(
      "div.stack",
      {},
      h(
        "section.card",
        {},
        facts([
          ["When", timing(schedule)],
          ["Next run", nextRun(schedule)],
        ]),
        fold("Request", () => h("pre", {}, layOut(schedule.job))),
      ),
      good.items.length > 0 && latestResult(await get(`${address}/latest`, signal)),
      h("h2", {}, "History"),
      history,
    ),
  ];
}
