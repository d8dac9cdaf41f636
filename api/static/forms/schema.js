// Controls from JSON Schema.
//
// `context` has the `schemas` that references name, and three optional ways to do better than the
// schema alone: `control(name, value, depth)`, `key(name, value)` and `suggest(name, key)`.

import { h, labelled, put, select } from "../dom.js";
import { spoken } from "../format.js";
import {
  Unreadable,
  asText,
  choiceControl,
  field,
  jsonControl,
  listControl,
  numberOrText,
  readAll,
  repeated,
  textControl,
} from "./controls.js";

const NOUNS = new Map([
  ["axes", "axis"],
  ["fit", "parameter"],
  ["ranges", "parameter"],
]);
const MOST_FIELDS_IN_A_ROW = 7;
const nounOf = (name) => NOUNS.get(name) ?? name.replace(/s$/, "").replaceAll("_", " ");
const isNumeric = ({ type }) => type === "number" || type === "integer";
const isScalar = (schema) => isNumeric(schema) || schema.type === "string";

export const resolve = (schema, { schemas }) =>
  schema.$ref ? schemas[schema.$ref.split("/").pop()] : schema;

/** The shapes that a value may take, apart from null. */
function shapesOf(schema, context) {
  return (schema.anyOf ?? [schema])
    .map((shape) => resolve(shape, context))
    .filter(({ type }) => type !== "null");
}

export function controlFor(name, schema, value, context, depth = 0) {
  const shapes = shapesOf(schema, context);
  const [shape] = shapes;
  const usual = schema.default ?? undefined;
  if (shapes.length === 1 && (shape.enum || shape.type === "boolean")) {
    const options = shape.enum?.map((option) => [option, spoken(String(option))]) ?? [
      [true, "Yes"],
      [false, "No"],
    ];
    const label = options.find(([option]) => option === usual)?.[1];
    // A row has no room to say which is the default.
    if (label && depth > 0 && !schema.tag && value === undefined)
      return choiceControl(
        value,
        options.filter(([option]) => option !== usual),
        label,
      );
    return choiceControl(value, options, label ? `${label} (default)` : "Default");
  }
  if (shapes.every(isScalar)) {
    const parse = (text) => (shapes.some(isNumeric) ? (text === "null" ? null : numberOrText(text)) : text);
    return textControl(value, parse, { placeholder: asText(usual) });
  }
  if (shapes.length === 2 && shape.properties && shapes[1].type === "array")
    return rangeOrList(name, shapes, value, context);
  const items = shapes.length === 1 && shape.items && resolve(shape.items, context);
  if (items && isScalar(items))
    return listControl(value, isNumeric(items) ? numberOrText : String, usual?.join(", "));
  if (items?.properties && (depth === 0 || Object.keys(items.properties).length <= MOST_FIELDS_IN_A_ROW)) {
    return listOf(name, items, value, context, depth);
  }
  if (shapes.length === 1 && shape.properties) return objectOf(shape, value, context, depth);
  const entry =
    shapes.length === 1 && (Object.values(shape.patternProperties ?? {})[0] ?? shape.additionalProperties);
  if (entry instanceof Object) {
    return mapOf(name, value, context, (_, given) => controlFor(name, entry, given, context, depth + 1));
  }
  return jsonControl(value, {
    placeholder: items?.properties
      ? `[{${Object.keys(items.properties)
          .slice(0, 4)
          .map((key) => `"${key}": …`)
          .join(", ")}}]`
      : "JSON",
  });
}

/** A field for each property of an object, as pairs with their names. */
export function fieldsOf(schema, value, context, depth = 0) {
  return Object.entries(schema.properties).map(([name, property]) => {
    const required = schema.required?.includes(name);
    // Null differs from leaving a field out only where its default is something else.
    const given = property.default == null ? (value?.[name] ?? undefined) : value?.[name];
    const control =
      context.control?.(name, given, depth) ?? controlFor(name, property, given, context, depth);
    if (required && given === undefined) control.add?.();
    const hint = depth === 0 ? (control.hint ?? property.description) : null;
    const made = field(spoken(name), control, { hint, required, wide: control.input?.matches("textarea") });
    if (depth > 0 && property.description) made.node.title = property.description;
    made.node.dataset.name = name;
    made.node.hidden = Boolean(control.useless);
    return [name, made];
  });
}

function objectOf(schema, value, context, depth) {
  const fields = fieldsOf(schema, value, context, depth + 1);
  const nodes = fields.map(([, { node }]) => node);
  const rare = fields.filter(
    ([name], index) =>
      index >= MOST_FIELDS_IN_A_ROW - 2 && value?.[name] == null && fields.length > MOST_FIELDS_IN_A_ROW,
  );
  const node = h("div", {}, h("div.fields.compact", {}, nodes));
  if (rare.length)
    node.append(
      h(
        "details",
        {},
        h("summary", {}, "More"),
        h(
          "div.fields.compact",
          {},
          rare.map(([, one]) => one.node),
        ),
      ),
    );
  if (schema.properties.prior) showCoefficientsWhenNeeded(fields);
  return { node, read: (path) => readAll(fields, path) };
}

/** A flat prior has bounds alone, so the other distributions' fields would only distract. */
function showCoefficientsWhenNeeded(fields) {
  const { prior, lower, upper, ...others } = Object.fromEntries(fields);
  const update = () => {
    const flat = ["", "uniform", "log_uniform"].includes(prior.input.value);
    for (const { node, input } of Object.values(others)) node.hidden = flat && !input.value;
  };
  prior.input.addEventListener("change", update);
  update();
}

function listOf(name, items, value, context, depth) {
  const { node, rows } = repeated(value ?? [], (item) => objectOf(items, item, context, depth), nounOf(name));
  const read = (path) =>
    rows.length
      ? rows.map((row, index) => row.read((row.node.dataset.path = `${path}.${index}`)))
      : undefined;
  return { node, read };
}

/** Named entries. `make(key, value)` gives the control of one's value. */
export function mapOf(name, value, context, make) {
  const entry = ([key, given] = []) => {
    const keyControl = context.key?.(name, key);
    const keyField = field(keyControl ? "Parameter" : "Name", keyControl ?? textControl(key, String), {
      required: true,
    });
    const [body, about] = [h("div.entry-value"), h("p.hint")];
    let control;
    const start = (initial) => {
      control = make(keyField.read(), initial);
      put(body, control.node);
      put(about, keyControl?.describe());
    };
    start(given);
    keyControl?.input.addEventListener("change", () => start(context.suggest?.(name, keyField.read())));
    return {
      node: h("div.entry", {}, keyField.node, body, about),
      keyField,
      read: (path) => control.read(path),
    };
  };
  const { node, rows, add } = repeated(Object.entries(value ?? {}), entry, nounOf(name));
  const read = (path) => {
    const found = new Map();
    rows.forEach((row, index) => {
      const own = `${path}.#${index}`;
      const key = row.keyField.read(own);
      if (key === undefined || found.has(key))
        throw new Unreadable(own, key === undefined ? "is required" : "is given twice");
      const given = row.read((row.node.dataset.path = `${path}.${key}`));
      if (given === undefined) throw new Unreadable(`${path}.${key}`, "needs a value");
      found.set(key, given);
    });
    return found.size ? Object.fromEntries(found) : undefined;
  };
  return { node, read, add };
}

function rangeOrList(name, [range, list], value, context) {
  const listed = Array.isArray(value);
  const controls = {
    range: objectOf(range, listed ? undefined : value, context, 1),
    list: field("Values, with commas between", controlFor(name, list, listed ? value : undefined, context)),
  };
  const update = () =>
    Object.entries(controls).forEach(([key, { node }]) => (node.hidden = key !== mode.value));
  const mode = select(
    [
      ["range", "Range"],
      ["list", "List"],
    ],
    listed ? "list" : "range",
    { onchange: update },
  );
  update();
  return {
    node: h("div.either", {}, labelled("As a", mode), controls.range.node, controls.list.node),
    read: (path) => controls[mode.value].read(path),
  };
}
