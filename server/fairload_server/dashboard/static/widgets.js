// Parts that several pages use.

import { fill, h } from "./dom.js";
import { sentence } from "./format.js";

export const card = (title, hint, ...content) =>
  h("section.card", h("header", h("h2", title), h("small", hint)), content);

export const notice = (tone, title, ...texts) =>
  h(
    `.notice.${tone}`,
    h("strong", title),
    texts.map((text) => h("p", sentence(text))),
  );

export const message = (title, text, ...actions) =>
  h("section.card.stack.message", h("h2", title), h("p.muted", text), h(".row", actions));

export function errorPage(error) {
  const missing = error.status === 404;
  const text = missing
    ? "It has been deleted or has expired, or it belongs to someone else."
    : sentence(error.message);
  return message(
    missing ? "Not found" : "This page cannot be shown",
    text,
    h("a.button", { href: "#/" }, "All jobs"),
  );
}

/** `columns` are {title, cell: (row) => content, classes}. */
export function table(label, columns, rows) {
  const cells = (row) => columns.map(({ cell, classes = "" }) => h(`td${classes}`, cell(row)));
  const line = (row) => h("tr", cells(row));
  const titles = columns.map(({ title, classes = "" }) =>
    h(`th${classes}`, { scope: "col" }, title),
  );
  const content = h("table", h("thead", h("tr", titles)), h("tbody", rows.map(line)));
  return h(".scroll", { tabindex: 0, role: "region", "aria-label": label }, content);
}

export function field(label, control, hint) {
  control.id = `field-${control.name}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return h(
    ".field",
    h("label", { for: control.id }, label),
    control,
    hint && h("small", { id: `${control.id}-hint` }, hint),
  );
}

/** `options` are [value, text]. */
export const select = (name, options, chosen) =>
  h(
    "select",
    { name },
    options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );

/** A checkbox or a radio button with its label. */
export const option = (attributes, label) =>
  h("label.option", h("input", attributes), h("span", label));

export function swatch(color) {
  const element = h("span.swatch");
  element.style.background = color;
  return element;
}

export const alerts = () => h(".stack", { role: "alert" });

/** Run `work` unless the button is busy with it already, and show in `errors` why it failed. */
export async function busy(button, errors, work) {
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  fill(errors);
  try {
    await work();
  } catch (error) {
    fill(errors, notice("error", "That did not work", error.message));
  } finally {
    button.ariaBusy = null;
  }
}

export function action(selector, label, errors, work) {
  const button = h(selector, { type: "button", onclick: () => busy(button, errors, work) }, label);
  return button;
}

/** Whether the user agrees to something that cannot be undone. */
export function confirmed(question, consequence, yes) {
  const buttons = h(
    ".row",
    h("button", { value: "" }, "Go back"),
    h("button.danger", { value: "yes" }, yes),
  );
  const form = h(
    "form.stack",
    { method: "dialog" },
    h("h2", question),
    h("p.muted", consequence),
    buttons,
  );
  const dialog = document.body.appendChild(h("dialog.card", { "aria-label": question }, form));
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}
