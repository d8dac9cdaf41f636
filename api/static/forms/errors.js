// Puts each of the service's complaints beside the field that it is about.

import { h, newId, notice, put } from "../dom.js";

function clear(message) {
  const input = document.querySelector(`[aria-errormessage="${message.id}"]`);
  input?.removeAttribute("aria-invalid");
  input?.removeAttribute("aria-errormessage");
  message.remove();
}

export function clearErrors(form, general) {
  form.querySelectorAll(".error").forEach(clear);
  put(general);
}

/** A complaint goes to the field with the longest path that leads to it, or else to `general`. */
export function showErrors(form, general, error) {
  clearErrors(form, general);
  const fields = [...form.querySelectorAll("[data-path]")].sort(
    (a, b) => b.dataset.path.length - a.dataset.path.length,
  );
  const homeless = error.errors?.length ? [] : [error.message];
  for (const { field, message } of error.errors ?? []) {
    const home = fields.find(({ dataset }) => `${field}.`.startsWith(`${dataset.path}.`));
    const rest = home ? field.slice(home.dataset.path.length + 1) : field;
    const text = rest ? `${rest}: ${message}` : message.charAt(0).toUpperCase() + message.slice(1);
    if (!home) {
      homeless.push(text);
      continue;
    }
    const node = h("p.error", { id: newId(), role: "alert" }, text);
    const input = home.matches("div.field") ? home.querySelector("input, select, textarea") : null;
    (input?.parentElement ?? home).append(node);
    input?.setAttribute("aria-invalid", "true");
    input?.setAttribute("aria-errormessage", node.id);
    home.addEventListener("input", () => clear(node), { once: true });
    for (let parent = home; parent; parent = parent.parentElement) {
      parent.hidden = false;
      if (parent.matches("details")) parent.open = true;
    }
  }
  put(
    general,
    homeless.map((text) => notice(text, "failed")),
  );
  const first = form.querySelector(".error");
  first
    ?.closest("[data-path]")
    .querySelector("input, select, textarea, button")
    ?.focus({ preventScroll: true });
  (first ?? general).scrollIntoView({ block: first ? "center" : "nearest" });
}
