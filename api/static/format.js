// Names, numbers and times as people read them.

import { h, table } from "./dom.js";

const SPELLING = new Map([
  ...["HIV", "TB", "ART", "AIDS", "DOTS", "PrEP", "SD", "AIC", "RMS"].map((word) => [
    word.toLowerCase(),
    word,
  ]),
  ["r0", "R₀"],
]);
const KINDS = new Map([
  ["r0", "R₀"],
  ["sweep", "Sweep"],
  ["run", "Projection"],
  ["compare", "Comparison"],
  ["equilibrium", "Equilibrium"],
  ["stochastic", "Stochastic"],
  ["fluctuations", "Fluctuations"],
  ["calibration", "Calibration"],
  ["sensitivity", "Sensitivity"],
]);

export function spoken(name) {
  const words = name.replace("_per_100k", " per 100,000").split(/[_ ]/);
  const text = words.map((word) => SPELLING.get(word) ?? word).join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export const kindName = (kind) => KINDS.get(kind) ?? spoken(kind);

/** The usual kinds first, then any others. */
export const inOrder = (kinds) => [
  ...new Set([...[...KINDS.keys()].filter((kind) => kinds.includes(kind)), ...kinds]),
];

/** To `digits` significant figures, but whole units are never rounded away, nor a year's tenths. */
export function number(value, digits = 4) {
  if (value == null) return "–";
  const size = Math.abs(value);
  let text;
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) text = Number(value.toPrecision(digits)).toExponential();
  else if (size >= 1e4) text = Math.round(value).toLocaleString("en");
  else text = String(Number(value.toPrecision(size >= 1000 ? Math.max(digits, 5) : digits)));
  return text.replaceAll("-", "−");
}

export const percent = (value, digits = 3) => (value == null ? "–" : `${number(100 * value, digits)}%`);

export function cell(value, digits) {
  if (value == null || typeof value === "number") return number(value, digits);
  if (typeof value === "boolean") return value ? "yes" : "no";
  return typeof value === "string" ? value : JSON.stringify(value);
}

export function moment(iso) {
  if (!iso) return "–";
  const text = new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  return h("time", { datetime: iso, title: iso }, text);
}

export const seconds = (value) => (value < 120 ? `${number(value, 2)} s` : `${Math.round(value / 60)} min`);

export const count = (size, noun) => `${size.toLocaleString("en")} ${noun}${size === 1 ? "" : "s"}`;

/** The first rows of a table from the API, without the columns that they leave empty. */
export function rowsTable(label, { columns, rows }, total) {
  const used = columns.filter((name) => !rows.length || rows.some((row) => row[name] != null));
  const numeric = used.map((name) => rows.some((row) => typeof row[name] === "number"));
  return [
    table(
      label,
      used,
      rows.map((row) => used.map((name) => cell(row[name], 6))),
      numeric,
    ),
    total > rows.length && h("p.hint", {}, `The first ${rows.length} of ${count(total, "row")}.`),
  ];
}

/** Inline code between backticks, as in the API's descriptions. */
export const prose = (text = "") =>
  text.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part));
