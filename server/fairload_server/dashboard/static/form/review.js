// The panel that says what the server makes of the form, before the run.

import { fill, h } from "../dom.js";
import { counted, sentence } from "../format.js";
import { alerts, notice } from "../widgets.js";
import { postChoices } from "./files.js";

const PAUSE_MS = 300;
const TITLES = {
  error: "This cannot be run",
  doubt: "Is this what you want?",
  warning: "Worth knowing",
};

/** `onChecked` gets each result, and `onWay` the changes of a button that was pressed. */
export function review(form, { signal, onChecked, onWay }) {
  const [facts, remarks, status, errors] = [h("ul.facts"), h(".stack.tight"), h("small"), alerts()];
  const run = h("button.primary", "Find clusters");
  const live = h("div", { "aria-live": "polite" }, remarks);
  const title = h("h2", "Before the run");
  const element = h("aside.card.stack.tight.review", title, facts, live, status, errors, run);
  let [checked, result, running, timer] = [null, null, null, null];
  const asked = () => JSON.stringify(form.choices);
  const has = (tone) => result.remarks.some((remark) => remark.tone === tone);

  function remarkOf({ tone, text, ways }) {
    const buttons = ways.map(({ label, set }) =>
      h("button", { type: "button", onclick: () => onWay(set) }, label),
    );
    const own = notice(tone === "error" ? "error" : "warning", TITLES[tone], text);
    own.append(h(".row.wrapping", buttons));
    return own;
  }

  function show() {
    const count = form.get("sweep.rule") && form.get("sweep.values")?.length;
    fill(
      facts,
      result.facts.map((fact) => h("li", sentence(fact))),
    );
    fill(remarks, result.remarks.map(remarkOf));
    fill(status, !result.remarks.length && "No rule is in plain conflict with another.");
    const usual = count ? `Compare ${counted(count, "plan")}` : "Find clusters";
    run.textContent = has("doubt") ? "Run anyway" : usual;
    element.ariaBusy = "false";
    onChecked(result);
  }

  async function catchUp() {
    while (checked !== asked() && !signal.aborted) {
      checked = asked();
      result = await postChoices("check", form.choices).catch((error) => ({
        facts: [],
        remarks: [{ tone: "error", text: error.message, ways: [], field: error.field }],
        isTemporary: error.status >= 429,
      }));
    }
    if (result) show();
    if (result?.isTemporary) checked = null;
  }

  function check() {
    clearTimeout(timer);
    running ??= catchUp().finally(() => {
      running = null;
    });
    return running;
  }

  return {
    element,
    errors,
    run,
    checkSoon() {
      clearTimeout(timer);
      timer = setTimeout(check, PAUSE_MS);
      element.ariaBusy = "true";
      fill(status, "Checking…");
      fill(errors);
    },
    /** Whether the run may start. A doubt must have been on the page before the click. */
    async allowsRun() {
      const doubts = () =>
        JSON.stringify(result?.remarks.filter(({ tone }) => tone === "doubt") ?? []);
      const seen = doubts();
      await check();
      return !has("error") && (!has("doubt") || doubts() === seen);
    },
  };
}
