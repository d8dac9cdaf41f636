// A finished job's result: warnings first, then numbers, figures, tables and provenance.

import { download, get, path } from "../api.js";
import { fold, h, notice } from "../dom.js";
import { count, prose, rowsTable } from "../format.js";
import { layOut } from "../forms/request.js";
import { formLink } from "../pages/models.js";
import { figuresView } from "./figures.js";
import { comparisons, headlines, wholeSummary } from "./summary.js";

const PREVIEW_ROWS = 100;

function tableView({ name, rows, links }) {
  const title = [h("code", {}, name), " ", h("span.hint", {}, count(rows, "row"))];
  const preview = fold(title, async () =>
    rowsTable(name, await get(`${links.json}&limit=${PREVIEW_ROWS}`), rows),
  );
  const files = [
    ["CSV", "csv"],
    ["Parquet", "parquet"],
  ].map(([label, format]) => download(label, links[format], `${name}.${format}`));
  return h("div.table-row", {}, preview, h("div.actions", {}, files));
}

function nextSteps(result, model) {
  if (result.kind === "age_gaps") {
    const href = formLink(result.model, { parameters: JSON.stringify(result.summary.parameters) });
    return h("div.actions", {}, h("a.button", { href }, "Use these age gaps in the model"));
  }
  if (result.kind !== "calibration" || !model.kinds?.includes("run")) return null;
  const link = (label, kind) =>
    h("a.button", { href: formLink(result.model, { kind, posterior: result.job }) }, label);
  return h(
    "div.actions",
    {},
    link("Project from this fit", "run"),
    link("Compare policies from this fit", "compare"),
  );
}

export async function resultView(result, model, query, signal) {
  const address = path`/v1/jobs/${result.job}`;
  const { citations, version } = result.provenance;
  const files = [
    download("Excel", `${address}/exports/xlsx`, `${result.kind}.xlsx`),
    download("Summary as JSON", `${address}/result`, "result.json"),
  ];
  return [
    result.warnings.map(({ code, message }) =>
      notice([h("b", {}, "Warning: "), prose(message), " ", h("code", {}, code)]),
    ),
    headlines(result, model),
    result.figures.length > 0 && (await figuresView(result, query, signal)),
    comparisons(result, model),
    nextSteps(result, model),
    h(
      "section.card",
      {},
      h("div.card-heading", {}, h("h2", {}, "Numbers"), h("div.actions", {}, files)),
      fold("The whole summary", () => wholeSummary(result, model)),
      result.tables.map(tableView),
    ),
    h(
      "section.card",
      {},
      h("h2", {}, "Provenance"),
      h("p.hint", {}, [`Computed by epicohort ${version}.`, ...citations].join(" ")),
      model.caveats?.length > 0 &&
        fold("The model's caveats", () =>
          h(
            "ul",
            {},
            model.caveats.map((text) => h("li", {}, prose(text))),
          ),
        ),
      fold("All that is needed to repeat it", () => h("pre", { tabindex: 0 }, layOut(result.provenance))),
    ),
  ];
}
