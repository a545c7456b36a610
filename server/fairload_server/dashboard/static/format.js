// Numbers and times in words.
// Loads, bounds and gaps come ready from the server, which rounds them safely.

export const NOTHING = "–";

export const whole = (number) => number.toLocaleString("en");
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => `${(100 * share).toFixed(share > 0 && share < 0.01 ? 2 : 1)}%`;
export const moment = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
export const loadName = ({ byTotal }) => (byTotal ? "Total load" : "Largest load");

export const amount = (number) => number.toLocaleString("en", { maximumFractionDigits: 3 });
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function duration(seconds) {
  if (seconds < 60) return `${Number(seconds.toFixed(1))} s`;
  const [count, large, small] = seconds < 3600 ? [seconds, "min", "s"] : [seconds / 60, "h", "min"];
  const rest = Math.floor(count % 60);
  return `${Math.floor(count / 60)} ${large}${rest ? ` ${rest} ${small}` : ""}`;
}

/** A message of the server as a sentence. A file name at its start keeps its spelling. */
export function sentence(message) {
  const text = message.replace(/^[a-z](?=[a-z]+( |$))/, (letter) => letter.toUpperCase());
  return /[.!?]$/.test(text) ? text : `${text}.`;
}
