// A result's figures, one at a time. The address holds what is shown, so that it can be shared.

import { download, get, path, withQuery } from "../api.js";
import { drawChart } from "../charts/chart.js";
import { h, labelled, notice, put, select } from "../dom.js";
import { spoken } from "../format.js";
import { datasetName } from "../forms/vocabulary.js";

const TITLES = new Map([
  ["grid", "Sweep"],
  ["series", "Over time"],
  ["impact", "Averted"],
  ["profile", "By age"],
  ["states", "Steady states"],
  ["next_generation_matrix", "Who infects whom"],
]);

export async function figuresView(result, query, signal) {
  const names = result.figures.map((figure) => figure.name);
  let name = names.includes(query.get("figure")) ? query.get("figure") : names[0];
  let where = query.getAll("where");
  let dataset = query.get("dataset");
  const stored = names.includes("series") ? (await get("/v1/datasets?limit=200", signal)).items : [];
  const datasets = stored.filter(
    ({ reading }) => reading.first_time !== null && reading.layout !== "couples",
  );
  const [tools, picture] = [h("div.figure-tools"), h("div")];
  const address = (format, choices = where) =>
    withQuery(path`/v1/jobs/${result.job}/figures/${name}`, { format, where: choices, dataset });
  const offers = (chart, choice) =>
    chart.selectors.some((one) =>
      Object.keys(one.options).some((value) => `${one.name}:${value}` === choice),
    );
  let latest = 0;

  /** One choice can withdraw those after it, so each of `hoped` is kept only if it is still offered. */
  async function load(certain, hoped) {
    const chart = await get(address("json", certain), signal);
    const next = hoped.findIndex((choice) => offers(chart, choice));
    return next < 0 ? [chart, certain] : load([...certain, hoped[next]], hoped.slice(next + 1));
  }

  function menu(selector, index, selectors) {
    const chosen = (some) =>
      some.flatMap((one) => where.filter((choice) => choice.startsWith(`${one.name}:`)));
    const onchange = ({ target }) =>
      show(
        [...chosen(selectors.slice(0, index)), `${selector.name}:${target.value}`],
        chosen(selectors.slice(index + 1)),
      );
    // An object puts keys that look like whole numbers first.
    const options = Object.entries(selector.options).sort(
      ([a], [b]) => (b === "each") - (a === "each") || a - b || 0,
    );
    return labelled(selector.label, select(options, selector.value, { name: selector.name, onchange }));
  }

  function datasetMenu() {
    const onchange = ({ target }) => {
      dataset = target.value;
      show([], where);
    };
    return labelled(
      "Points from",
      select([["", "The usual data"], ...datasets.map((one) => [one.id, datasetName(one)])], dataset, {
        name: "dataset",
        onchange,
      }),
    );
  }

  async function show(certain, hoped = []) {
    const turn = ++latest;
    picture.ariaBusy = "true";
    let chart,
      failure,
      kept = [];
    try {
      [chart, kept] = await load(certain, hoped);
    } catch (error) {
      failure = notice(error.message, "failed");
    }
    if (turn !== latest || signal.aborted) return;
    where = kept;
    const focused = tools.contains(document.activeElement) && document.activeElement.name;
    const files = ["png", "svg"].map((format) =>
      download(format.toUpperCase(), address(format), `${name}.${format}`),
    );
    put(
      tools,
      chart?.selectors.map(menu),
      name === "series" && datasets.length > 0 && !chart?.panels[0]?.heat && datasetMenu(),
      chart && h("div.actions", {}, files),
    );
    [...tools.querySelectorAll("select")].find((one) => one.name === focused)?.focus();
    put(picture, failure ?? drawChart(chart));
    picture.ariaBusy = null;
    if (turn > 1)
      history.replaceState(null, "", withQuery(path`#/jobs/${result.job}`, { figure: name, where, dataset }));
  }

  const tab = (figure) =>
    h(
      "label",
      {},
      h("input", {
        type: "radio",
        name: "figure",
        checked: figure === name,
        onchange() {
          [name, dataset] = [figure, null];
          show(
            [],
            where.filter((choice) => !choice.startsWith("view:")),
          );
        },
      }),
      TITLES.get(figure) ?? spoken(figure),
    );
  await show(where);
  return h(
    "section.card.figures",
    {},
    names.length > 1 && h("div.tabs", { role: "radiogroup", "aria-label": "Figure" }, names.map(tab)),
    tools,
    picture,
  );
}
