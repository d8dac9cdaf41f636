// The API key. It stays in this tab unless the user asks for it to be remembered.

import { button, dialog, h, labelled, notice } from "./dom.js";

const NAME = "epicohort.key";
let asking = null;

export const storedKey = () => sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME);

function store(key, remember) {
  sessionStorage.removeItem(NAME);
  localStorage.removeItem(NAME);
  if (key) (remember ? localStorage : sessionStorage).setItem(NAME, key);
}

/** Resolves to whether the key was changed. Requests that are refused together share one dialog. */
export function askForKey(problem) {
  asking ??= new Promise((resolve) => {
    const input = h("input", {
      type: "password",
      autocomplete: "off",
      required: true,
      pattern: "\\s*[!-~]+\\s*",
    });
    const remember = h("input", { type: "checkbox" });
    const finish = (key) => {
      store(key, remember.checked);
      node.close("changed");
    };
    const onsubmit = (event) => {
      event.preventDefault();
      finish(input.value.trim());
    };
    const node = dialog(
      "API key",
      problem && notice(problem, "failed"),
      h("p", {}, "The service's operator makes keys with ", h("code", {}, "epicohort keys create"), "."),
      h(
        "form.stack",
        { onsubmit },
        labelled("Key", input),
        h("label.check", {}, remember, "Remember it on this device"),
        h(
          "div.actions",
          {},
          storedKey() && button("Forget the key", () => finish(null)),
          button("Cancel", () => node.close()),
          h("button.primary", {}, "Use this key"),
        ),
      ),
    );
    node.addEventListener("close", () => {
      asking = null;
      resolve(node.returnValue === "changed");
    });
  });
  return asking;
}
