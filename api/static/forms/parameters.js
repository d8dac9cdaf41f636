// A model's parameters, each with its default, unit, limits, source and tag.

import { button, h, put } from "../dom.js";
import { number, spoken } from "../format.js";
import { asText, field, jsonControl, readAll } from "./controls.js";
import { controlFor } from "./schema.js";

const TAGS = {
  corrected: "A misprint in the source, mended",
  reconstructed: "Missing from the source, and reconstructed",
  fitted: "Fitted to data, not taken from the source",
  user: "Supplied by a user",
};

const tagOf = (tag) => Object.hasOwn(TAGS, tag) && h(`span.tag.${tag}`, { title: TAGS[tag] }, tag);

export function limitsOf(property) {
  const shape =
    (property.anyOf ?? [property]).find(({ type }) => type === "number" || type === "integer") ?? {};
  return {
    low: shape.minimum ?? shape.exclusiveMinimum,
    high: shape.maximum ?? shape.exclusiveMaximum,
    whole: shape.type === "integer",
    shape,
  };
}

function limitsText(property) {
  const { minimum, exclusiveMinimum, maximum, exclusiveMaximum } = limitsOf(property).shape;
  const ends = [
    ["at least", minimum],
    ["above", exclusiveMinimum],
    ["at most", maximum],
    ["below", exclusiveMaximum],
  ];
  if (minimum !== undefined && maximum !== undefined) return `${number(minimum)} to ${number(maximum)}`;
  return ends
    .filter(([, end]) => end !== undefined)
    .map(([word, end]) => `${word} ${number(end)}`)
    .join(", ");
}

/** One line about a parameter, for where it is chosen from a list. */
export function aboutParameter(property) {
  const usual = typeof property.default === "number" && `default ${number(property.default)}`;
  return [property.description, property.unit, usual, limitsText(property)].filter(Boolean).join(" · ");
}

export function parameterControl(name, property, value, model, datasets) {
  if (property.curve_over) return jsonControl(value, { datasets });
  const control = controlFor(name, property, value, { schemas: model.parameters.$defs ?? {} }, 2);
  // A parameter is replaced whole, so one with several parts is edited as one piece of JSON.
  return control.input ? control : jsonControl(value);
}

/** A default in a few words. A curve is named by its shape. */
function inBrief(value) {
  if (value === null) return "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (!(value instanceof Object)) return asText(value);
  if (Array.isArray(value))
    return value.some((item) => item instanceof Object) ? "a table" : value.join(", ");
  if (value.form ?? value.kernel) return `${value.form ?? value.kernel} ${value.form ? "curve" : "kernel"}`;
  if ("female" in value) return `women: ${inBrief(value.female)}; men: ${inBrief(value.male)}`;
  const axes = ["age", "time", "duration"].filter((axis) => axis in value);
  return axes.length ? `a table by ${axes.join(" and ")}` : "several values";
}

function parameterRow(name, property, value, model, datasets) {
  const control = parameterControl(name, property, value, model, datasets);
  const [tag, source] = [h("span"), h("span")];
  const varies = property.curve_over && `may vary by ${property.curve_over.join(", ")}`;
  const label = [spoken(name), " ", h("code", {}, name), " ", tag];
  const row = field(label, control, { hint: [property.description, " ", source] });
  row.node.classList.add("parameter");
  control.node.append(
    h("p.unit", {}, [property.unit, limitsText(property), varies].filter(Boolean).join(" · ")),
  );
  let usual;
  const edit = control.write && button("Edit the default", () => control.write(usual), ".quiet");
  control.tools?.prepend(edit);
  const showDefault = (known) => {
    usual = known.value;
    const text = inBrief(usual);
    if (control.input.matches("textarea, input")) control.input.placeholder = text;
    else control.input.options[0].textContent = text ? `${spoken(text)} (default)` : "Default";
    if (edit) edit.hidden = !(usual instanceof Object);
    put(tag, tagOf(known.tag));
    put(source, known.source && h("span.source", {}, `Source: ${known.source}`));
  };
  return { ...row, showDefault, words: `${name} ${spoken(name)} ${property.description}`.toLowerCase() };
}

/** `showDefaults(of)` takes a function from a name to the `{value, tag, source}` now in force. */
export function parameterTable(values, model, datasets) {
  const properties = model.parameters.properties ?? {};
  const rows = Object.entries(properties).map(([name, property]) => [
    name,
    parameterRow(name, property, values?.[name], model, datasets),
  ]);
  const search = h("input", {
    type: "search",
    placeholder: "Find a parameter",
    "aria-label": "Find a parameter",
  });
  search.addEventListener("input", () => {
    const text = search.value.trim().toLowerCase();
    for (const [, { node, words }] of rows)
      node.hidden = !words.includes(text) && node.querySelector(".tag")?.textContent !== text;
  });
  search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  const key = h(
    "p.hint",
    {},
    "Leave a field blank to keep the default shown. ",
    tagOf("reconstructed"),
    " and ",
    tagOf("fitted"),
    " defaults are not from the source.",
  );
  return {
    node: h(
      "div",
      {},
      h("div.parameter-tools", {}, key, search),
      rows.map(([, { node }]) => node),
    ),
    showDefaults: (of) => rows.forEach(([name, row]) => row.showDefault(of(name))),
    read(path) {
      const changed = readAll(rows, path);
      for (const [name, { node }] of rows) node.classList.toggle("changed", Object.hasOwn(changed, name));
      return Object.keys(changed).length ? changed : undefined;
    },
  };
}
