// The form that submits a job.

import { call, get, openApi, path, withQuery } from "../api.js";
import { button, copy, fold, h, heading, labelled, put, select } from "../dom.js";
import { inOrder, kindName, prose } from "../format.js";
import { Unreadable } from "../forms/controls.js";
import { clearErrors, showErrors } from "../forms/errors.js";
import { asCurl, requestForm, requestSchemas } from "../forms/request.js";
import { storedKey } from "../key.js";
import { exampleName, formLink } from "./models.js";
import { editSchedule } from "./schedules.js";

const MOST_STORED = 200;

async function storedThings(model, signal) {
  const list = async (address, query) =>
    (await get(withQuery(address, { ...query, limit: MOST_STORED }), signal)).items;
  const [datasets, sets, calibrations] = await Promise.all([
    list("/v1/datasets"),
    list("/v1/parameter-sets", { model }),
    list("/v1/jobs", { model, kind: "calibration", status: "succeeded" }),
  ]);
  return { datasets, sets, calibrations };
}

/** What the form starts with: what was last typed here, an earlier job, an example, or nothing. */
async function firstRequest(query, examples, signal) {
  if (history.state?.draft) return history.state.draft;
  if (query.has("job")) return get(path`/v1/jobs/${query.get("job")}/request`, signal);
  const example = examples.find(({ name }) => name === query.get("example"));
  return (
    example?.job ?? {
      kind: query.get("kind"),
      posterior: query.get("posterior"),
      parameters: JSON.parse(query.get("parameters")),
    }
  );
}

function about(model) {
  const list = (title, items) =>
    items.length > 0 && [
      h("h3", {}, title),
      h(
        "ul",
        {},
        items.map((text) => h("li", {}, prose(text))),
      ),
    ];
  const presets = Object.entries(model.presets).map(
    ([name, { description }]) => `\`${name}\`: ${description}`,
  );
  return fold("Caveats, presets and sources", () => [
    list("Caveats", model.caveats),
    list("Presets", presets),
    list("Sources", model.citations),
  ]);
}

export async function newJobPage({ id, query, signal }) {
  const [document, model, allExamples, stored] = await Promise.all([
    openApi(),
    get(path`/v1/models/${id}`, signal),
    get("/v1/examples", signal),
    storedThings(id, signal),
  ]);
  const examples = allExamples.items.filter((example) => example.model === id);
  const kinds = inOrder(model.kinds);
  let draft = await firstRequest(query, examples, signal);
  let kind = kinds.includes(draft.kind) ? draft.kind : kinds[0];
  let current;
  const [body, general, purpose] = [h("div.stack"), h("div.stack"), h("p.hint")];
  const preview = h("pre", { tabindex: 0, role: "region", "aria-label": "The request as a curl command" });

  function update(built = false) {
    try {
      const request = current.read();
      put(preview, asCurl(request, storedKey()));
      preview.classList.remove("stale");
      // Fields of another kind are kept, for the user who switches back.
      const shown = requestSchemas(document).get(kind).properties;
      draft = {
        ...Object.fromEntries(Object.entries(draft).filter(([name]) => !Object.hasOwn(shown, name))),
        ...request,
      };
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      if (built) put(preview, "The request appears here once the form is complete.");
      preview.classList.add("stale");
    }
  }

  function build() {
    current = requestForm(document, model, kind, stored, draft);
    put(purpose, prose(requestSchemas(document).get(kind).description));
    put(body, current.nodes);
    put(general);
    update(true);
  }

  /** An action on the request, whose errors appear beside their fields. */
  const withRequest = (act) => async () => {
    clearErrors(form, general);
    try {
      await act(current.read());
    } catch (error) {
      showErrors(form, general, error);
    }
  };
  const keepDraft = () => signal.aborted || history.replaceState({ draft }, "");
  const submit = button(
    "Run",
    withRequest(async (request) => {
      keepDraft();
      location.hash = path`#/jobs/${(await call("POST", "/v1/jobs", request)).id}`;
    }),
    ".primary",
    { type: "submit" },
  );
  const choose = (name) =>
    h(
      "label.chip",
      {},
      h("input", {
        type: "radio",
        name: "kind",
        checked: name === kind,
        onchange() {
          kind = name;
          build();
        },
      }),
      kindName(name),
    );
  const changed = () => {
    update();
    keepDraft();
  };
  const form = h(
    "form.request",
    {
      novalidate: true,
      oninput: () => update(),
      onchange: changed,
      onsubmit: (event) => event.preventDefault(),
    },
    h(
      "div.stack",
      {},
      h("fieldset.kinds", {}, h("legend", {}, "Question"), h("div.chips", {}, kinds.map(choose)), purpose),
      body,
    ),
    h(
      "aside",
      {},
      h(
        "div.submit",
        {},
        general,
        h(
          "div.actions",
          {},
          submit,
          button(
            "Copy as curl",
            withRequest((request) => copy(asCurl(request, storedKey()), "the command")),
          ),
          button(
            "Schedule…",
            withRequest((job) => editSchedule({ job })),
          ),
        ),
      ),
      preview,
    ),
  );
  build();
  const options = examples.map((example) => [
    example.name,
    `${exampleName(example)} (${kindName(example.kind)})`,
  ]);
  const onchange = ({ target }) => (location.hash = formLink(id, { example: target.value }));
  const picker =
    options.length > 0 &&
    labelled("Start from an example", select([["", "None"], ...options], query.get("example"), { onchange }));
  return [heading(model.title, model.question, picker), about(model), form];
}
