// Light or dark: the system's choice, until the user makes one.

const KEY = "fairload.theme";
const system = matchMedia("(prefers-color-scheme: dark)");

export const isDark = () =>
  (localStorage.getItem(KEY) ?? (system.matches ? "dark" : "light")) === "dark";

export function startTheme(button) {
  function apply() {
    document.documentElement.dataset.theme = isDark() ? "dark" : "light";
    button.textContent = isDark() ? "Light" : "Dark";
    button.ariaLabel = `${button.textContent} theme`;
    dispatchEvent(new Event("themechange"));
  }
  button.addEventListener("click", () => {
    localStorage.setItem(KEY, isDark() ? "light" : "dark");
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

/** The present value of one of the colours of frame.css. */
export function colour(name) {
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(--${name})`;
  const value = getComputedStyle(probe).color;
  probe.remove();
  return value;
}

// The palette of Okabe and Ito for the common kinds of colour blindness, with grey for its black.
const PALETTE = [
  "#0072b2",
  "#e69f00",
  "#009e73",
  "#cc79a7",
  "#56b4e9",
  "#d55e00",
  "#8c8c8c",
  "#d9c81e",
];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "triangle-down", "x"];

/** Colour and shape differ together, so neither has to be told apart alone. */
export const markOf = (index) => ({
  color: PALETTE[index % PALETTE.length],
  symbol: SYMBOLS[index % SYMBOLS.length],
});
