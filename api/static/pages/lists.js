// A list from the API, a page at a time.

import { get, withQuery } from "../api.js";
import { button, h, put, table } from "../dom.js";

/** `cells(item)` gives a row's cells. `empty` is shown in place of a table with no rows. */
export async function pagedTable({ label, address, columns, cells, empty, signal }) {
  const [node, items] = [h("div.stack"), []];
  const load = async (cursor) => {
    const page = await get(withQuery(address, { cursor }), signal);
    items.push(...page.items);
    const more =
      page.next &&
      h(
        "div",
        {},
        button("Show older", () => load(page.next)),
      );
    put(node, items.length ? table(label, columns, items.map(cells)) : h("p.empty", {}, empty), more);
  };
  await load();
  return node;
}
