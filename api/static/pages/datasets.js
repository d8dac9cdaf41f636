// Uploading a file, with a preview of how it was read, and the stored datasets.

import { call, download, get, openApi, path, withQuery } from "../api.js";
import { button, confirmed, copy, facts, h, heading, notice, put, table } from "../dom.js";
import { count, moment, number, prose, rowsTable, spoken } from "../format.js";
import { field, readAll, textControl } from "../forms/controls.js";
import { clearErrors, showErrors } from "../forms/errors.js";
import { fieldsOf } from "../forms/schema.js";
import { datasetName } from "../forms/vocabulary.js";
import { pagedTable } from "./lists.js";

const USUAL_OPTIONS = ["indicator", "unit", "area", "sex"];
const UNITS = [
  "proportion",
  "percent",
  "per_year",
  "per_100",
  "per_1000",
  "per_10000",
  "per_100k",
  "per_million",
  "count",
  "thousands",
  "millions",
  "number",
];
const PREVIEW_ROWS = 100;

const some = (items, most = 8) =>
  items.slice(0, most).join(", ") + (items.length > most ? ` and ${items.length - most} more` : "");

function period({ first_time: first, last_time: last }) {
  return first === null ? null : first === last ? number(first) : `${number(first)} to ${number(last)}`;
}

function readingView(reading, rows, total) {
  const skipped = ({ reason, count: size, examples }) =>
    notice([
      `Left out, as ${reason.replaceAll("_", " ")}: ${count(size, "cell")}. `,
      examples
        .map(({ line, column, text }) => `Line ${line}${column && `, ${column}`}${text && `: “${text}”`}`)
        .join("; "),
    ]);
  return h(
    "section.card.stack.reading",
    {},
    h("h2", {}, "How the file was read"),
    reading.notes.map((note) => notice(prose(note))),
    reading.skipped.map(skipped),
    facts([
      ["Rows", total.toLocaleString("en")],
      ["Format", [reading.format, reading.encoding, reading.sheet].filter(Boolean).join(", ")],
      ["Layout", reading.layout],
      ["Delimiter", reading.delimiter],
      ["Decimal mark", reading.decimal],
      ["Headings on line", reading.header_row],
      ["Times", period(reading)],
      ["Areas", some(reading.areas)],
      ["Sexes", some(reading.sexes)],
      ["Age groups", some(reading.age_groups)],
    ]),
    h(
      "ul.chips",
      { "aria-label": "Columns and their roles" },
      reading.columns
        .slice(0, 40)
        .map(({ heading: name, role }) =>
          h("li.chip", {}, name, h("span.hint", {}, `→ ${role.replaceAll("_", " ")}`)),
        ),
      reading.columns.length > 40 && h("li.hint", {}, `and ${reading.columns.length - 40} more columns`),
    ),
    reading.indicators.length > 0 &&
      table(
        "Indicators",
        ["Indicator", "Heading", "Unit in the file", "Stored as", "Rows"],
        reading.indicators.map((one) => [
          one.name,
          one.heading,
          `${one.file_unit} (from the ${one.unit_from})`,
          one.unit,
          number(one.rows),
        ]),
        [0, 0, 0, 0, 1],
      ),
    rowsTable("Rows", rows, total),
  );
}

function uploadForm(document) {
  const options = document.paths["/v1/datasets/preview"].post.parameters.filter(
    (one) => one.in === "query" && one.name !== "name",
  );
  const properties = Object.fromEntries(
    options.map(({ name, schema, description }) => [name, { description, ...schema }]),
  );
  const control = (name) => {
    if (name === "unit") return textControl(undefined, String, { suggestions: UNITS });
    // Headings may hold spaces and commas, so only a semicolon parts them.
    const split = (text) => text.split(";").map((part) => part.trim());
    return properties[name].type === "array"
      ? textControl(undefined, split, { placeholder: "Several: one; another" })
      : null;
  };
  const fields = fieldsOf({ properties }, {}, { schemas: document.components.schemas, control });
  const name = field("Name", textControl(undefined, String), {
    hint: "Optional. A job that gives the name gets the newest dataset that has it.",
  });
  const file = h("input", { type: "file", id: "file" });
  const [general, preview] = [h("div.stack"), h("div")];
  const group = (usual) =>
    fields.filter(([key]) => USUAL_OPTIONS.includes(key) === usual).map(([, one]) => one.node);
  const send = (address) =>
    call("POST", withQuery(address, readAll([...fields, ["name", name]])), file.files[0]);
  const save = button(
    "Save the dataset",
    async () => {
      try {
        location.hash = path`#/datasets/${(await send("/v1/datasets")).id}`;
      } catch (error) {
        showErrors(form, general, error);
      }
    },
    ".primary",
    { disabled: true },
  );
  let latest = 0;

  async function read({ target }) {
    if (target === name.input) return;
    const turn = ++latest;
    settings.hidden = !file.files.length;
    save.disabled = true;
    put(preview, file.files.length > 0 && h("p.empty", {}, "Reading…"));
    clearErrors(form, general);
    if (!file.files.length) return;
    try {
      const found = await send("/v1/datasets/preview");
      if (turn !== latest) return;
      put(preview, readingView(found.reading, found, found.row_count));
      save.disabled = false;
    } catch (error) {
      if (turn !== latest) return;
      put(preview);
      showErrors(form, general, error);
    }
  }

  const settings = h(
    "div.stack",
    { hidden: true },
    h("div.fields", {}, name.node, group(true)),
    h("details.fold", {}, h("summary", {}, "More options"), h("div.fields", {}, group(false))),
    general,
    h("div.actions", {}, save, h("span.hint", {}, "Nothing is stored until you save.")),
  );
  const chooser = h(
    "div.field",
    {},
    h("label", { for: "file" }, "Upload a file"),
    file,
    h("p.hint", {}, "CSV, TSV, Excel or JSON, as it was downloaded."),
  );
  const form = h(
    "form.card.stack",
    { onchange: read, onsubmit: (event) => event.preventDefault() },
    chooser,
    settings,
  );
  return [form, preview];
}

export async function datasetsPage({ signal }) {
  const [document, list] = await Promise.all([
    openApi(),
    pagedTable({
      label: "Datasets",
      address: "/v1/datasets",
      columns: ["Name", "Holds", "Times", "Rows", "Uploaded"],
      cells: (one) => [
        h("a", { href: path`#/datasets/${one.id}` }, datasetName(one)),
        some(
          one.reading.indicators.map(({ name }) => spoken(name)),
          3,
        ) || "Couples",
        period(one.reading),
        number(one.row_count),
        moment(one.created_at),
      ],
      empty: "No datasets yet.",
      signal,
    }),
  ]);
  const lead = "Your own files, as curve parameters, calibration targets or points on a projection.";
  return [heading("Datasets", lead), h("div.stack", {}, uploadForm(document), h("h2", {}, "Stored"), list)];
}

export async function datasetPage({ id, signal }) {
  const address = path`/v1/datasets/${id}`;
  const [dataset, rows] = await Promise.all([
    get(address, signal),
    get(`${address}/rows?limit=${PREVIEW_ROWS}`, signal),
  ]);
  const remove = async () => {
    if (
      !(await confirmed(
        "Delete this dataset?",
        "Jobs that used it keep its values, but a schedule that gives its id will fail.",
        "Delete",
      ))
    )
      return;
    await call("DELETE", address);
    location.replace("#/datasets");
  };
  const extension = { text: "txt", xlsx: "xlsx", json: "json" }[dataset.reading.format];
  const actions = [
    download("Tidy CSV", `${address}/rows?format=csv`, "rows.csv"),
    download("Original", `${address}/original`, `original.${extension}`),
    button("Copy id", () => copy(dataset.id, "the id"), ".small"),
    button("Delete", remove, ".small"),
  ];
  return [
    heading(
      datasetName(dataset),
      ["Uploaded ", moment(dataset.created_at), " · ", h("code", {}, dataset.id)],
      actions,
    ),
    readingView(dataset.reading, rows, dataset.row_count),
  ];
}
