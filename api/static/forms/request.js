// The form of one kind of job for one model.

import { h } from "../dom.js";
import { number } from "../format.js";
import { readAll } from "./controls.js";
import { fieldsOf, resolve } from "./schema.js";
import { vocabulary } from "./vocabulary.js";

const CHANGES = ["parameter_set", "posterior", "presets", "interventions"];
const AT_ONE_MOMENT = ["r0", "equilibrium", "sweep"];
const RARE = [
  "tolerance",
  "step",
  "check_step",
  "draws",
  "indicators",
  "output_step",
  "starts",
  "chains",
  "max_rounds",
];

/** Each kind's request schema, from the OpenAPI document. */
export function requestSchemas(document) {
  const { schemas } = document.components;
  const union = resolve(document.paths["/v1/jobs"].post.requestBody.content["application/json"].schema, {
    schemas,
  });
  const each = union.anyOf.map((reference) => resolve(reference, { schemas }));
  return new Map(each.map((schema) => [schema.properties.kind.const, schema]));
}

/** The value that a parameter has if the form leaves it blank, and where that comes from. */
function defaultOf(name, model, stored, request) {
  const property = model.parameters.properties[name];
  let found = { value: property.default, tag: property.tag, source: property.source };
  const builtIn = model.parameter_sets[request.parameter_set];
  const own = stored.sets.find((set) => [set.id, set.name].includes(request.parameter_set));
  if (request.posterior) found = { source: "the calibration" };
  else if (builtIn && Object.hasOwn(builtIn.parameters, name))
    found = { value: builtIn.parameters[name], tag: builtIn.tag, source: builtIn.description };
  else if (!builtIn && own && JSON.stringify(own.resolved[name]) !== JSON.stringify(found.value))
    found = { value: own.resolved[name], tag: "user", source: own.name };
  for (const preset of request.presets ?? []) {
    const values = model.presets[preset]?.parameters ?? {};
    if (Object.hasOwn(values, name)) found = { value: values[name], source: `the preset ${preset}` };
  }
  return found;
}

export function requestForm(document, model, kind, stored, request) {
  const schema = requestSchemas(document).get(kind);
  const { kind: _, model: __, ...properties } = schema.properties;
  if (kind === "sensitivity") {
    // Its outputs are summaries of all ages, so these would have no effect.
    delete properties.age_groups;
    delete properties.indicators;
  }
  const context = vocabulary(document.components.schemas, model, kind, stored);
  const fields = fieldsOf({ ...schema, properties }, request, context);
  const byName = new Map(fields);
  const placeholders = {
    start: model.start_time,
    time: model.start_time,
    end: model.default_end,
    tolerance: AT_ONE_MOMENT.includes(kind) ? model.default_tolerance : model.projection_tolerance,
  };
  if (kind === "stochastic") delete placeholders.tolerance;
  for (const [name, value] of Object.entries(placeholders)) {
    if (byName.has(name) && value != null) byName.get(name).input.placeholder = number(value);
  }
  const group = (names) =>
    h(
      "div.fields",
      {},
      names.map((name) => byName.get(name)?.node),
    );
  const rank = (name) =>
    schema.required.includes(name) ? 0 : byName.get(name).node.matches(".wide") ? 1 : 2;
  const own = [...byName.keys()]
    .filter((name) => ![...CHANGES, ...RARE, "parameters"].includes(name))
    .sort((a, b) => rank(a) - rank(b));
  const rare = h(
    "details.fold",
    { open: RARE.some((name) => byName.has(name) && request[name] != null) },
    h("summary", {}, "More options"),
    group(RARE),
  );
  const parameters = byName.get("parameters");
  const showDefaults = () => {
    const chosen = readAll(
      fields.filter(([name]) => ["parameter_set", "posterior", "presets"].includes(name)),
    );
    parameters.showDefaults((name) => defaultOf(name, model, stored, chosen));
  };
  const changes = h(
    "section.card",
    { onchange: showDefaults },
    h("h2", {}, kind === "compare" ? "Baseline" : "Setting"),
    group(CHANGES),
  );
  showDefaults();
  return {
    nodes: [
      h("section.card", {}, group(own), rare),
      changes,
      h("section.card.parameters", {}, parameters.node),
    ],
    read: () => ({ kind, model: model.id, ...readAll(fields) }),
  };
}

/** The request as a command for a POSIX shell. The key itself is never written into it. */
export function asCurl(request, keyed) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  return [
    `curl ${quoted(`${location.origin}/v1/jobs`)}`,
    keyed && '-H "Authorization: Bearer $EPICOHORT_API_KEY"',
    "-H 'Content-Type: application/json'",
    `--data-raw ${quoted(layOut(request))}`,
  ]
    .filter(Boolean)
    .join(" \\\n  ");
}

/** JSON in which whatever is short, or a plain list, stays on one line. */
export function layOut(value, indent = "") {
  const flat = JSON.stringify(value, null, 1)
    .replace(/([[{])\n\s*|\n\s*([\]}])/g, "$1$2")
    .replace(/\n\s*/g, " ");
  const list = Array.isArray(value);
  if (
    !(value instanceof Object) ||
    (indent && flat.length <= 60) ||
    (list && !value.some((item) => item instanceof Object))
  )
    return flat;
  const lines = Object.entries(value).map(
    ([key, item]) => `${indent}  ${list ? "" : `${JSON.stringify(key)}: `}${layOut(item, `${indent}  `)}`,
  );
  return `${list ? "[" : "{"}\n${lines.join(",\n")}\n${indent}${list ? "]" : "}"}`;
}
