// The part of the form that runs it once for each of several values of a rule.

import { h } from "../dom.js";
import { card } from "../widgets.js";
import { controlsOf } from "./controls.js";
import { hasGroups, hasToday } from "./rules.js";

const EXAMPLES = {
  k: "8-12",
  max_moves: "100, 200, 400",
  delta: "0.05, 0.2, 0.5",
  max_distance: "5, 10",
};
const LONGEST_RANGE = 1001; // one more than a batch holds, so that the server says so

/** Values between commas or spaces. "8-12" is a range, and what is no number goes as it is. */
function valuesIn({ value }) {
  const text = value.replace(/\s*(-|–|to)\s*/g, "-").replace(/\s+%/g, "%");
  // In "1,000" or "1,500, 2,500" a comma is part of a word, which the server then refuses.
  const hasInnerCommas = /[\s;]|,0\d/.test(text.trim());
  const words = text.split(hasInnerCommas ? /[\s;]|,(?!\d)/ : /[\s,]/);
  const values = words.filter(Boolean).flatMap((word) => {
    const [, first, last] = word.match(/^(\d+)-(\d+)$/)?.map(Number) ?? [];
    if (!(first <= last)) return Number.isFinite(Number(word)) ? Number(word) : word;
    return Array.from({ length: Math.min(last - first + 1, LONGEST_RANGE) }, (_, at) => first + at);
  });
  return [...new Set(values)];
}

export function sweepCard(form) {
  const { choice, text } = controlsOf(form);
  const rule = form.get("sweep.rule");
  const rules = [
    ["", "Nothing: one plan"],
    ["k", "Numbers of centers"],
    hasToday(form) && ["max_moves", "Limits on moves"],
    hasGroups(form) && ["delta", "Deltas of fairness"],
    ["max_distance", "Longest trips"],
  ];
  const values = { read: valuesIn, value: form.get("sweep.values")?.join(", ") };
  const fields = h(
    ".fields",
    choice("sweep.rule", "Compare", null, rules.filter(Boolean)),
    rule && text("sweep.values", "Values", `Such as ${EXAMPLES[rule]}`, values),
  );
  return card(
    "What if?",
    "Make a plan for each of several values, and see them on a curve.",
    fields,
  );
}
