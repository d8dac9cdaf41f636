// Building elements. Text only ever enters the page as text nodes, so it cannot become markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...shown(children));
  return node;
}

const shown = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

/** `h("a.button", {href}, "text")`. Children may be nested lists; null and false are left out. */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = fill(document.createElement(tag), attributes, children);
  if (classes.length) node.classList.add(...classes);
  return node;
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function put(node, ...children) {
  node.replaceChildren(...shown(children));
}

let ids = 0;
export const newId = () => `id-${++ids}`;

/** `options` are pairs of a value and its label. */
export function select(options, value, attributes) {
  const node = h(
    "select",
    attributes,
    options.map(([key, label]) => h("option", { value: key }, label)),
  );
  if (options.some(([key]) => key === value)) node.value = value;
  return node;
}

export function labelled(text, control) {
  control.id ||= newId();
  return h("div.inline-field", {}, h("label", { for: control.id }, text), control);
}

let toastTimer;
export function toast(message, failed = false) {
  const node = document.getElementById("toast");
  put(node, h(failed ? "p.failed" : "p", {}, message));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => put(node), failed ? 10000 : 3000);
}

/** A button that ignores clicks while its action runs, and reports a failure. */
export function button(label, action, classes = "", attributes = {}) {
  const node = h(`button${classes}`, { type: "button", ...attributes }, label);
  node.addEventListener("click", async () => {
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    try {
      await action();
    } catch (error) {
      if (error.name !== "AbortError") toast(error.message, true);
    } finally {
      node.ariaBusy = null;
    }
  });
  return node;
}

/** A section whose content is built when it is first opened. */
export function fold(title, build) {
  const body = h("div.fold-body");
  const node = h("details.fold", {}, h("summary", {}, title), body);
  const open = async () => {
    try {
      put(body, await build());
    } catch (error) {
      put(body, notice(error.message, "failed"));
    }
  };
  node.addEventListener("toggle", open, { once: true });
  return node;
}

export function notice(content, tone = "warning") {
  return h(`div.notice.${tone}`, { role: tone === "failed" ? "alert" : null }, content);
}

export function heading(title, lead, ...actions) {
  document.title = `${title} · epicohort`;
  const words = h("div", {}, h("h1", {}, title), lead && h("p.lead", {}, lead));
  return h("div.heading", {}, words, h("div.actions", {}, actions));
}

/** Rows are lists of cells, or ready `tr` elements. `numeric` says which columns align right. */
export function table(label, columns, rows, numeric = []) {
  const align = (index) => ({ class: numeric[index] ? "number" : null });
  const line = (row) =>
    row instanceof Node
      ? row
      : h(
          "tr",
          {},
          row.map((cell, i) => h("td", align(i), cell)),
        );
  const head = h(
    "tr",
    {},
    columns.map((name, i) => h("th", { scope: "col", ...align(i) }, name)),
  );
  const whole = h("table", {}, h("thead", {}, head), h("tbody", {}, rows.map(line)));
  return h("div.scroll", { role: "region", "aria-label": label, tabindex: 0 }, whole);
}

/** Pairs of a term and its value. Those with no value are left out. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value != null && value !== "" && value !== false);
  return h(
    "dl.facts",
    {},
    known.map(([term, value]) => h("div", {}, h("dt", {}, term), h("dd", {}, value))),
  );
}

export function dialog(title, ...content) {
  const id = newId();
  const node = h(
    "dialog",
    { "aria-labelledby": id, onclose: () => node.remove() },
    h("h2", { id }, title),
    content,
  );
  document.body.append(node);
  node.showModal();
  return node;
}

export function confirmed(question, detail, verb) {
  return new Promise((resolve) => {
    const choices = [button("Keep it", () => node.close()), button(verb, () => node.close("yes"), ".danger")];
    const node = dialog(question, h("p", {}, detail), h("div.actions", {}, choices));
    node.addEventListener("close", () => resolve(node.returnValue === "yes"));
  });
}

/** Browsers keep the clipboard from pages on plain HTTP, so the text is then shown to be copied. */
export async function copy(text, what) {
  try {
    await navigator.clipboard.writeText(text);
    toast(`Copied ${what}.`);
  } catch {
    const area = h("textarea.code", { readonly: true, rows: 10, "aria-label": what }, text);
    const node = dialog(
      `Copy ${what}`,
      area,
      h(
        "div.actions",
        {},
        button("Close", () => node.close()),
      ),
    );
    area.select();
  }
}
