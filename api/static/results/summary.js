// A result's summary: a few headline numbers, tables for what is nested, and all the rest.

import { h, table } from "../dom.js";
import { cell, percent, spoken } from "../format.js";

const MOST_HEADLINES = 6;
const HEADLINES = [
  /^r0(_hiv|_tb)?$/,
  /^invasion_(hiv|tb)$/,
  /^(growth_rate|doubling_time)(_hiv|_tb)?$/,
  /^extinction_probability$/,
  /^(final_|peak_|peak_time_|sd_)?(hiv_prevalence|tb_notification_per_100k)$/,
  /^(hiv_incidence|tb_incidence_per_100k)$/,
  /^(min|max|share_above_threshold)_(?!.*_(lower|upper)$)/,
  /^(age_gap_mean|age_gap_sd|couples|better_kernel|change_p_value)$/,
  /^(converged|r_hat|effective_samples|log_likelihood)$/,
  /^replicates$/,
];
const isObject = (value) => value instanceof Object && !Array.isArray(value);

/** The model's description of a summary value, which may be a statistic of one of its quantities. */
function quantityOf(name, model) {
  const known = { ...model.indicators, ...model.equilibrium_outputs, ...model.r0_outputs };
  if (name.startsWith("peak_time_")) return {};
  if (/^(share_|extinction_probability)/.test(name)) return { unit: "proportion" };
  const whole = name.replace(/_(lower|upper)$/, "");
  if (/^age_gap_(mean|sd)$/.test(whole)) return { unit: "years" };
  return known[whole] ?? { unit: known[whole.replace(/^(final_sd|final|peak|min|max|mean|sd)_/, "")]?.unit };
}

const text = (name, value, model, digits) =>
  quantityOf(name, model).unit === "proportion" && typeof value === "number"
    ? percent(value, digits)
    : cell(value, digits);

function interval(name, values, model) {
  const [lower, upper] = ["lower", "upper"].map((end) => values[`${name}_${end}`]);
  return lower != null && upper != null && `${text(name, lower, model, 3)} to ${text(name, upper, model, 3)}`;
}

function unitOf(name, model) {
  const { unit } = quantityOf(name, model);
  return unit === "proportion" ? "" : (unit ?? "");
}

function label(name) {
  const said = name
    .replace("_per_100k", "")
    .replace(/^peak_time_/, "time_of_peak_")
    .replace(/^share_above_threshold_(.*)/, "points_with_$1_above_threshold");
  return spoken(said);
}

function headline(term, value, unit, hint, title) {
  return h(
    "div",
    { title },
    h("dt", {}, term),
    h("dd", {}, h("b", {}, value), " ", unit, h("div.hint", {}, hint)),
  );
}

/** For each scenario, the events that it averts: HIV infections, if the model has them. */
function averted(scenarios) {
  return Object.entries(scenarios).flatMap(([scenario, values]) => {
    const name = ["hiv_infections_averted", ...Object.keys(values)].find(
      (key) => key.endsWith("_averted") && values[key] != null,
    );
    if (!name) return [];
    const share = values[`share_of_${name}`];
    const hint = [interval(name, values, {}), share != null && `${percent(share)} of the baseline's`]
      .filter(Boolean)
      .join(" · ");
    return [
      headline(
        scenario,
        cell(Math.abs(values[name]) < 100 ? values[name] : Math.round(values[name]), 3),
        spoken(name),
        hint,
      ),
    ];
  });
}

function scopeOf(name, kind) {
  if (kind === "fluctuations" && name.startsWith("sd_")) return "At the steady state";
  return /^(final|peak)_/.test(name) && (kind === "stochastic" ? "All ages, mean of replicates" : "All ages");
}

export function headlines({ summary, kind }, model) {
  const row = (items) => items.length > 0 && h("dl.headlines", {}, items.slice(0, MOST_HEADLINES));
  if (kind === "compare") return row(averted(summary.scenarios));
  const plain = Object.keys(summary).filter((name) => !(summary[name] instanceof Object));
  // A calibration's summary also names its fitted parameters, which have their own table.
  const own = plain.filter((name) => !Object.hasOwn(summary.estimates ?? {}, name));
  let names = HEADLINES.flatMap((pattern) =>
    own.filter((name) => pattern.test(name) && summary[name] !== null),
  );
  if (!names.length && kind !== "sensitivity")
    names = own.filter((name) => !/_(lower|upper|error)$/.test(name));
  return row(
    names.map((name) => {
      const { description, threshold } = quantityOf(name, model);
      // Rounding must not hide which side of the threshold a value is on.
      const digits = threshold != null && Math.abs(summary[name] - threshold) < 1e-3 ? 8 : 4;
      const hint = [interval(name, summary, model), scopeOf(name, kind)].filter(Boolean).join(" · ");
      return headline(
        label(name),
        text(name, summary[name], model, digits),
        unitOf(name, model),
        hint,
        description,
      );
    }),
  );
}

/** Scenarios, estimates and the like: each entry of the summary that holds several sets of values. */
export function comparisons({ summary }, model) {
  const nested = Object.entries(summary).filter(
    ([name, value]) =>
      !["parameters", "best_fit"].includes(name) &&
      isObject(value) &&
      Object.keys(value).length &&
      Object.values(value).every(isObject),
  );
  return nested.map(([name, entries]) => {
    const [keys, sets] = [Object.keys(entries), Object.values(entries)];
    const measures = [...new Set(sets.flatMap(Object.keys))].filter(
      (measure) => !/_(lower|upper)$/.test(measure),
    );
    const value = (set, measure) => [
      text(measure, set[measure], model, 4),
      h("div.hint", {}, interval(measure, set, model)),
    ];
    const numeric = Array.from({ length: 1 + keys.length + measures.length }, (_, index) => index > 0);
    const body =
      name === "scenarios"
        ? table(
            "Scenarios",
            ["Against the baseline, all ages", ...keys],
            measures.map((measure) => [spoken(measure), ...sets.map((set) => value(set, measure))]),
            numeric,
          )
        : table(
            spoken(name),
            ["Name", ...measures.map(spoken)],
            keys.map((key, index) => [
              spoken(key),
              ...measures.map((measure) => value(sets[index], measure)),
            ]),
            numeric,
          );
    return h("section.card.stack", {}, h("h2", {}, spoken(name)), body);
  });
}

function leaves(value, path) {
  const nested = isObject(value) || (Array.isArray(value) && value.some(isObject));
  return nested
    ? Object.entries(value).flatMap(([key, item]) => leaves(item, path ? `${path}.${key}` : key))
    : [[path, value]];
}

/** Every value, under the name and in the unit that the API gives it. */
export function wholeSummary({ summary }, model) {
  const rows = leaves(summary, "").map(([name, value]) => [
    h("code", {}, name),
    cell(value, 6),
    quantityOf(name, model).unit,
  ]);
  return table("Summary", ["Name", "Value", "Unit"], rows, [false, true]);
}
