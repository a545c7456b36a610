// Controls that each show and set one choice of the form.

import { h } from "../dom.js";
import { field, option, select } from "../widgets.js";

export const pairs = (names) => names.map((name) => [name, name]);
export const numberIn = ({ value }) => (value === "" ? null : Number(value));

export const fieldset = (legend, hint, ...content) =>
  h("fieldset", h("legend", legend), h("small", hint), content);

export function controlsOf(form) {
  function labelled(path, label, control, hint) {
    const element = field(label, control, hint);
    if (form.proposed.has(path)) element.firstChild.after(h("span.proposed", "proposed"));
    return element;
  }

  function input(path, label, hint, { read, ...attributes }) {
    const control = h("input", { name: path, value: form.get(path), ...attributes });
    control.addEventListener("input", () => form.set(path, read(control)));
    return labelled(path, label, control, hint);
  }

  /** `options` are [value, text], with "" for none. A value that is not among them is added. */
  function choice(path, label, hint, options, read = (value) => value) {
    const value = String(form.get(path) ?? "");
    const known = options.some(([own]) => own === value);
    const control = select(path, known ? options : [...options, [value, value]], value);
    control.addEventListener("change", () =>
      form.set(path, control.value ? read(control.value) : null),
    );
    return labelled(path, label, control, hint);
  }

  function tick(path, label) {
    const onchange = ({ target }) => form.set(path, target.checked);
    const checked = Boolean(form.get(path));
    return option({ type: "checkbox", id: `field-${path}`, name: path, checked, onchange }, label);
  }

  /** `options` are [value, label]. The choice is the list of those that are ticked. */
  function ticks(path, options) {
    const chosen = () => form.get(path) ?? [];
    const unlisted = chosen().filter((value) => !options.some(([own]) => own === value));
    const boxes = [...options, ...pairs(unlisted)].map(([value, label], at) => {
      const others = () => chosen().filter((own) => own !== value);
      const onchange = ({ target }) => form.set(path, others().concat(target.checked ? value : []));
      const checked = chosen().includes(value);
      return option(
        { type: "checkbox", id: `field-${path}-${at}`, name: path, value, checked, onchange },
        label,
      );
    });
    return h(".row.ticks", boxes);
  }

  /** Content on request. It starts open if one of the `paths` is set, so that no rule is hidden. */
  function more(title, paths, ...content) {
    const isSet = (path) => form.get(path) && form.get(path).length !== 0;
    const ontoggle = ({ target }) => form.opened[target.open ? "add" : "delete"](title);
    const open = form.opened.has(title) || paths.some(isSet);
    return h("details", { open, ontoggle }, h("summary", title), h(".stack", content));
  }

  return {
    choice,
    tick,
    ticks,
    more,
    column: (path, label, hint, names) =>
      choice(path, label, hint, [["", "None"], ...pairs(names)]),
    number: (path, label, hint, attributes) =>
      input(path, label, hint, {
        type: "number",
        min: 0,
        step: "any",
        read: numberIn,
        ...attributes,
      }),
    text: (path, label, hint, attributes) =>
      input(path, label, hint, { read: ({ value }) => value.trim() || null, ...attributes }),
  };
}
