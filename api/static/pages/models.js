// The first page: every model, with its examples.

import { get, path, withQuery } from "../api.js";
import { h, heading } from "../dom.js";
import { kindName, spoken } from "../format.js";

const EXAMPLES_SHOWN = 3;

export const formLink = (model, query = {}) => withQuery(path`#/models/${model}`, query);

export const exampleName = (example) => spoken(example.name.split("/").pop());

function card(model, examples) {
  const item = (example) =>
    h(
      "li",
      {},
      h("a", { href: formLink(model.id, { example: example.name }) }, exampleName(example)),
      h("span.hint", {}, kindName(example.kind)),
    );
  const rest = examples.slice(EXAMPLES_SHOWN);
  return h(
    "article.card.model",
    {},
    h("h2", {}, h("a", { href: formLink(model.id) }, model.title)),
    h("p", {}, model.question),
    h("ul.examples", { "aria-label": "Examples" }, examples.slice(0, EXAMPLES_SHOWN).map(item)),
    rest.length > 0 &&
      h("details", {}, h("summary", {}, `${rest.length} more`), h("ul.examples", {}, rest.map(item))),
    h("code", {}, model.id),
  );
}

export async function modelsPage({ signal }) {
  const [models, examples] = await Promise.all([
    get("/v1/models?limit=1000", signal),
    get("/v1/examples", signal),
  ]);
  const cards = models.items.map((model) =>
    card(
      model,
      examples.items.filter((example) => example.model === model.id),
    ),
  );
  const oninput = ({ target }) =>
    cards.forEach(
      (node) => (node.hidden = !node.textContent.toLowerCase().includes(target.value.trim().toLowerCase())),
    );
  const search = h("input", {
    type: "search",
    placeholder: "Find a model or example",
    "aria-label": "Find a model or example",
    oninput,
  });
  return [
    heading("Models", "Choose a model to ask it a question, or start from one of its examples.", search),
    h("div.gallery", {}, cards),
  ];
}
