// The inputs that forms are made of. A control is `{node, read}`: `read(path)` gives its value, or
// undefined if it is blank. Checking values is left to the service, which alone knows the rules.

import { button, h, newId, select } from "../dom.js";
import { prose } from "../format.js";

/** Input that cannot even be sent. It has the shape of the API's errors. */
export class Unreadable extends Error {
  constructor(field, message) {
    super(message);
    this.errors = [{ field, message }];
  }
}

const TICKS_SHOWN = 10;
const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** Text that is no number is sent as it is, for the service to refuse. */
export function numberOrText(text) {
  const plain = text.replaceAll("−", "-");
  return DECIMAL.test(plain) && Number.isFinite(Number(plain)) ? Number(plain) : text;
}

export const asText = (value) =>
  value === undefined ? "" : typeof value === "string" ? value : JSON.stringify(value);

export function textControl(value, parse, { placeholder, suggestions } = {}) {
  const list = suggestions?.length
    ? h(
        "datalist",
        { id: newId() },
        suggestions.map((name) => h("option", { value: name })),
      )
    : null;
  const input = h("input", {
    value: asText(value),
    placeholder,
    list: list?.id,
    autocomplete: "off",
    spellcheck: "false",
  });
  const read = () => (input.value.trim() ? parse(input.value.trim()) : undefined);
  return { node: h("div", {}, input, list), input, read };
}

export function listControl(values, parse, placeholder) {
  const split = (text) =>
    text
      .split(/[\s,;]+/)
      .filter(Boolean)
      .map(parse);
  return textControl(values?.join(", "), split, { placeholder });
}

/** `options` are pairs of any JSON value and its label. A value that is not among them is kept. */
export function choiceControl(value, options, blank) {
  const all = [[undefined, blank], ...options];
  if (!all.some(([option]) => option === value)) all.push([value, asText(value)]);
  const input = select(
    all.map(([option, label]) => [asText(option), label]),
    asText(value),
  );
  return { node: h("div", {}, input), input, read: () => all[input.selectedIndex][0] };
}

/** Several of some names, in the order in which they were ticked. `options` maps each to a hint. */
export function ticksControl(values, options) {
  const chosen = new Set(values);
  const tick = (name) =>
    h(
      "label.chip",
      { title: options.get(name) },
      h("input", {
        type: "checkbox",
        checked: chosen.has(name),
        onchange: () => chosen.delete(name) || chosen.add(name),
      }),
      name,
    );
  const names = [...new Set([...options.keys(), ...chosen])];
  const folded =
    names.length > 1.5 * TICKS_SHOWN ? names.slice(TICKS_SHOWN).filter((name) => !chosen.has(name)) : [];
  const node = h(
    "div",
    {},
    h("div.chips", {}, names.filter((name) => !folded.includes(name)).map(tick)),
    folded.length > 0 &&
      h("details", {}, h("summary", {}, `${folded.length} more`), h("div.chips", {}, folded.map(tick))),
  );
  return { node, read: () => (chosen.size ? [...chosen] : undefined) };
}

/** A number or any JSON. With `datasets`, a menu writes a reference to one. */
export function jsonControl(value, { placeholder, datasets = [] } = {}) {
  const input = h(
    "textarea.code",
    { rows: 1, placeholder, spellcheck: "false" },
    value === undefined ? "" : JSON.stringify(value),
  );
  const write = (written) => {
    input.value = JSON.stringify(written);
    input.dispatchEvent(new Event("input", { bubbles: true }));
    input.focus();
  };
  const menu =
    datasets.length > 0 &&
    select([["", "Use a dataset…"], ...datasets], "", {
      class: "quiet",
      "aria-label": "Use a dataset",
      onchange: () => menu.value && write({ dataset: menu.value }),
    });
  const read = (path) => {
    const text = input.value.trim();
    if (!text) return undefined;
    if (typeof numberOrText(text) === "number") return numberOrText(text);
    try {
      return JSON.parse(text);
    } catch (error) {
      throw new Unreadable(path, `must be a number or JSON (${error.message})`);
    }
  };
  const tools = h("div.under", {}, menu);
  return { node: h("div", {}, input, tools), input, tools, write, read };
}

/** Rows that can be added and removed. `make(item)` gives a row's control, and `item` may be absent. */
export function repeated(items, make, noun) {
  const [rows, list] = [[], h("div.rows")];
  const changed = () => list.dispatchEvent(new Event("input", { bubbles: true }));
  const add = (item) => {
    const row = make(item);
    const remove = () => {
      rows.splice(rows.indexOf(row), 1);
      node.remove();
      adder.focus();
      changed();
    };
    const node = h(
      "div.row",
      {},
      row.node,
      button("×", remove, ".remove", { "aria-label": `Remove this ${noun}`, title: "Remove" }),
    );
    rows.push(row);
    list.append(node);
    return node;
  };
  const adder = button(
    `Add ${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`,
    () => {
      add().querySelector("input, select, textarea").focus();
      changed();
    },
    ".small",
  );
  items.forEach((item) => add(item));
  return { node: h("div", {}, list, adder), rows, add };
}

/** A control with its label and hint. Reading it records its path, so that errors can find it. */
export function field(label, control, { hint, required, wide } = {}) {
  const { input } = control;
  const help = hint ? h("p.hint", { id: newId() }, typeof hint === "string" ? prose(hint) : hint) : null;
  let node;
  if (input) {
    input.id = newId();
    if (required) input.ariaRequired = "true";
    if (help) input.setAttribute("aria-describedby", help.id);
    node = h(
      "div.field",
      { class: wide ? "wide" : null },
      h("label", { for: input.id }, label),
      control.node,
      help,
    );
  } else {
    node = h("fieldset.field.wide", {}, h("legend", {}, label), help, control.node);
  }
  return { ...control, node, read: (path) => control.read((node.dataset.path = path)) };
}

/** The values of named fields as an object, without the blank ones. */
export function readAll(fields, path = "") {
  const pairs = fields.map(([name, one]) => [name, one.read(path ? `${path}.${name}` : name)]);
  return Object.fromEntries(pairs.filter(([, value]) => value !== undefined));
}
