// The public HTTP API.

import { h, toast } from "./dom.js";
import { askForKey, storedKey } from "./key.js";

export class ApiError extends Error {
  constructor(status, message, errors = []) {
    super(message.charAt(0).toUpperCase() + message.slice(1));
    Object.assign(this, { status, errors });
  }
}

/** A template tag that escapes what is put into a path. */
export const path = (parts, ...values) => String.raw({ raw: parts }, ...values.map(encodeURIComponent));

/** A list gives its name once for each item, and an empty value is left out. */
export function withQuery(address, values) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value].flat().map((one) => [name, one]));
  const query = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")).toString();
  return query ? `${address}?${query}` : address;
}

async function send(address, options = {}) {
  for (;;) {
    const key = storedKey();
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const reply = await fetch(address, { ...options, headers }).catch((error) => {
      throw error.name === "AbortError" ? error : new ApiError(0, "The service cannot be reached.");
    });
    if (reply.ok) return reply;
    const problem = await reply.json().catch(() => ({}));
    const retry =
      reply.status === 401 &&
      (key !== storedKey() || (await askForKey(key && "That key is unknown, or has been revoked.")));
    if (!retry)
      throw new ApiError(
        reply.status,
        problem.detail ?? `The service answered ${reply.status}.`,
        problem.errors,
      );
  }
}

export const get = async (address, signal) => (await send(address, { signal })).json();

/** `body` is a file, or a value to send as JSON. */
export async function call(method, address, body) {
  const json = body !== undefined && !(body instanceof Blob);
  const headers = { "Content-Type": json ? "application/json" : "application/octet-stream" };
  const reply = await send(address, { method, headers, body: json ? JSON.stringify(body) : body });
  return reply.status === 204 ? null : reply.json();
}

let described;
export async function openApi() {
  return (described ??= await get("/openapi.json"));
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export const isFinished = (job) => !["queued", "running"].includes(job.status);

/** Yields the job at each change until it ends. `EventSource` would do, but cannot send a key. */
export async function* follow(job, signal) {
  while (!isFinished(job)) {
    try {
      const reader = (await send(job.links.events, { signal })).body
        .pipeThrough(new TextDecoderStream())
        .getReader();
      let rest = "";
      for (let part; !(part = await reader.read()).done;) {
        const lines = (rest + part.value).split("\n");
        rest = lines.pop();
        for (const line of lines) if (line.startsWith("data:")) yield (job = JSON.parse(line.slice(5)));
      }
    } catch (error) {
      if (signal.aborted || (error.status >= 400 && error.status < 429)) throw error;
    }
    if (!isFinished(job)) await pause(1000);
  }
}

/** A link to a file. A link cannot send a key, so a click fetches the file and then saves it. */
export function download(label, address, filename) {
  const onclick = async (event) => {
    event.preventDefault();
    try {
      const href = URL.createObjectURL(await (await send(address)).blob());
      h("a", { href, download: filename }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    } catch (error) {
      toast(error.message, true);
    }
  };
  return h(
    "a.button.small",
    { href: address, download: filename, onclick, "aria-label": `${label}: download ${filename}` },
    label,
  );
}
