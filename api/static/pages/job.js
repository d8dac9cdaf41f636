// One job: its progress while it runs, and then its result.

import { call, follow, get, isFinished, path } from "../api.js";
import { button, confirmed, copy, h, heading, notice, put } from "../dom.js";
import { kindName, moment, percent, seconds } from "../format.js";
import { resultView } from "../results/result.js";
import { cancel, statusOf } from "./jobs.js";
import { formLink } from "./models.js";

function details(job) {
  const parts = [
    moment(job.created_at),
    job.reused
      ? "shares the result of an identical job"
      : isFinished(job) && `${seconds(job.compute_seconds)} of computing`,
    job.schedule && h("a", { href: path`#/schedules/${job.schedule}` }, "scheduled"),
  ];
  return [statusOf(job), parts.filter(Boolean).map((part) => [" · ", part])];
}

export async function jobPage({ id, query, signal }) {
  let job = await get(path`/v1/jobs/${id}`, signal);
  const model = await get(path`/v1/models/${job.model}`, signal).catch(() => ({ title: job.model }));
  const [lead, body] = [h("span", { role: "status" }, details(job)), h("div.stack")];

  async function outcome() {
    put(lead, details(job));
    if (job.status === "succeeded")
      put(body, await resultView(await get(job.links.result, signal), model, query, signal));
    else
      put(
        body,
        job.status === "failed"
          ? notice(job.error, "failed")
          : h("p.empty", {}, "This job was cancelled, so it has no result."),
      );
  }

  async function watch() {
    const [bar, words] = [h("progress", { max: 1, "aria-label": "Progress" }), h("span")];
    const show = () => {
      bar.value = job.progress;
      put(
        words,
        job.status === "queued" ? "Waiting for a worker" : percent(Math.floor(100 * job.progress) / 100),
      );
    };
    put(
      body,
      h(
        "div.card.progress",
        {},
        bar,
        words,
        button("Cancel", () => cancel(job)),
      ),
    );
    show();
    for await (const now of follow(job, signal)) {
      if (now.status !== job.status) put(lead, details(now));
      job = now;
      show();
    }
    await outcome();
  }

  if (isFinished(job)) await outcome();
  else watch().catch((error) => signal.aborted || put(body, notice(error.message, "failed")));
  const remove = async () => {
    if (
      !(await confirmed(
        "Delete this job?",
        "Its result goes with it, and links to it stop working.",
        "Delete",
      ))
    )
      return;
    await call("DELETE", job.links.job);
    location.replace("#/jobs");
  };
  const actions = [
    h("a.button", { href: formLink(job.model, { job: job.id }) }, "Edit and run again"),
    button("Copy link", () => copy(location.href, "the link")),
    button("Delete", remove),
  ];
  return [heading(`${kindName(job.kind)}: ${model.title}`, lead, actions), body];
}
