// What the request schemas cannot say: which of a model's names, or of the user's stored things,
// a field takes. A field that is not mentioned here still gets a control from its schema.

import { h } from "../dom.js";
import { spoken } from "../format.js";
import { choiceControl, field, jsonControl, listControl, textControl, ticksControl } from "./controls.js";
import { aboutParameter, limitsOf, parameterControl, parameterTable } from "./parameters.js";
import { mapOf } from "./schema.js";

const OLDEST = 79;
const described = (quantities) =>
  new Map(Object.entries(quantities).map(([name, { description }]) => [name, description]));

export const datasetName = ({ id, name, reading }) =>
  name ?? `${reading.indicators[0]?.name ?? "couples"} (${id.slice(-6)})`;

function ageGroups(value) {
  const control = listControl(value, String, "15-49, all");
  const fill = (label, groups) =>
    h(
      "button.quiet",
      {
        type: "button",
        onclick() {
          control.input.value = groups.join(", ");
          control.input.dispatchEvent(new Event("input", { bubbles: true }));
        },
      },
      label,
    );
  const ages = Array.from({ length: OLDEST + 1 }, (_, age) => age);
  control.node.append(
    h(
      "div.under",
      {},
      fill(
        "5-year bands",
        ages.filter((age) => age % 5 === 0).map((age) => `${age}-${age + 4}`),
      ),
      fill("Single years", ages),
    ),
  );
  return { ...control, hint: "Six or more bands give an age-by-time map." };
}

/** Half to one and a half times the default, within the limits: a start for the user to edit. */
function rangeAbout(property) {
  const { low = -Infinity, high = Infinity, whole, shape } = limitsOf(property);
  const usual = property.default;
  if (typeof usual !== "number") return null;
  const reach =
    usual > 1000 && usual < 3000 && /year/.test(property.unit) ? 5 : Math.abs(usual) / 2 || Math.min(1, high);
  const round = (value) => (whole ? Math.round(value) : Number(value.toPrecision(4)));
  const first = usual - reach > low ? usual - reach : (shape.minimum ?? (low + usual) / 2);
  const last = usual + reach < high ? usual + reach : (shape.maximum ?? (high + usual) / 2);
  return { first: round(first), last: round(last), whole };
}

/** `stored` has the user's `datasets`, `sets` and `calibrations`. */
export function vocabulary(schemas, model, kind, stored) {
  const properties = model.parameters.properties ?? {};
  const having = (flag) => Object.keys(properties).filter((name) => !flag || properties[name][flag]);
  const named = (names) => names.map((name) => [name, spoken(name)]);
  const datasets = (couples) =>
    stored.datasets
      .filter(({ reading }) => (reading.layout === "couples") === couples)
      .map((dataset) => [dataset.id, datasetName(dataset)]);
  const outputs = described({ ...model.r0_outputs, ...model.equilibrium_outputs });
  const summaries = [...described(model.indicators)].flatMap(([name, description]) =>
    (name.startsWith("cumulative_") ? ["final"] : ["final", "peak", "peak_time"]).map((which) => [
      `${which}_${name}`,
      description,
    ]),
  );
  const controls = {
    parameters: (value, depth) =>
      depth === 0
        ? parameterTable(value, model, datasets(false))
        : mapOf("parameters", value, context, (name, given) =>
            field(
              "Value",
              name
                ? parameterControl(name, properties[name], given, model, datasets(false))
                : jsonControl(given),
            ),
          ),
    presets: (value) => ({
      ...ticksControl(value, described(model.presets)),
      useless: !Object.keys(model.presets).length,
    }),
    parameter_set: (value) => {
      const options = [
        ...Object.keys(model.parameter_sets).map((name) => [name, name]),
        ...stored.sets.map((set) => [set.id, `${set.name}, version ${set.version}`]),
      ];
      return {
        ...choiceControl(value, options, `${model.default_parameter_set} (default)`),
        hint: "The values to start from.",
      };
    },
    posterior: (value) => ({
      ...choiceControl(
        value,
        stored.calibrations.map((job) => [
          job.id,
          `Calibration of ${new Date(job.created_at).toLocaleString()}`,
        ]),
        "None",
      ),
      hint: "A finished calibration gives the parameters, and 95% intervals.",
    }),
    parameter: (value) => choiceControl(value, named(having("intervenable")), "Choose…"),
    indicators: (value) => ticksControl(value, described(model.indicators)),
    indicator: (value) =>
      textControl(value, String, { suggestions: [...Object.keys(model.indicators), ...outputs.keys()] }),
    outputs: (value) => ticksControl(value, kind === "sweep" ? outputs : new Map([...outputs, ...summaries])),
    age_groups: ageGroups,
    dataset: (value) => choiceControl(value, datasets(false), "None"),
    couples: (value) =>
      jsonControl(value, {
        datasets: datasets(true),
        placeholder: '{"female_age": [19, 24], "male_age": [25, 27]}',
      }),
  };
  const context = {
    schemas,
    control: (name, value, depth) => (Object.hasOwn(controls, name) ? controls[name](value, depth) : null),
    key(name, key) {
      if (!["axes", "fit", "ranges", "parameters"].includes(name)) return null;
      const names = having(name === "parameters" ? null : "numeric");
      // A fit may also move a curve as a whole, or one coefficient of its form.
      const parts = (one) =>
        Object.entries({ scale: 1, ...properties[one].default })
          .filter(([, v]) => typeof v === "number")
          .map(([part]) => `${one}.${part}`);
      const curves = ["fit", "ranges"].includes(name)
        ? names.filter((one) => properties[one].curve_over).flatMap(parts)
        : [];
      const control = choiceControl(key, named([...names, ...new Set(curves)]), "Choose…");
      return {
        ...control,
        describe: () => properties[control.read()] && aboutParameter(properties[control.read()]),
      };
    },
    suggest(name, key) {
      const range = name !== "parameters" && properties[key] && rangeAbout(properties[key]);
      if (!range) return undefined;
      const { first, last, whole } = range;
      return name === "axes"
        ? { start: first, stop: last, count: whole ? Math.min(last - first + 1, 200) : 25 }
        : { lower: first, upper: last };
    },
  };
  return context;
}
