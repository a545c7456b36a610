// Draws figures with Plotly, which is loaded only when a page first has something to draw.

import { h } from "../dom.js";
import { colour } from "../theme.js";

const PAUSE_MS = 50;
const RETRY_MS = 2000;
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "autosize" };
let loading;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = undefined;
      reject(new Error("The charts could not be loaded."));
    };
    document.head.append(
      h("script", { src: "plotly.min.js", onload: () => resolve(window.Plotly), onerror }),
    );
  });
  return loading;
}

/** Plotly reads tags, entities and %{...} in its texts, so all text of users must pass here. */
export function plain(text, longest = 80) {
  const letters = [...text];
  const half = Math.floor(longest / 2); // names differ at their ends too, so the middle goes
  if (letters.length > longest) letters.splice(half, letters.length - 2 * half, "…");
  return letters.join("").replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

function themed(layout, element) {
  const [line, muted] = [colour("line"), colour("muted")];
  const font = { family: getComputedStyle(element).fontFamily, size: 12, color: muted };
  const axis = ({ title, ...own }) => ({
    gridcolor: line,
    zeroline: false,
    automargin: true,
    fixedrange: true,
    ticklabelstandoff: 4,
    exponentformat: "none",
    separatethousands: true,
    title: { text: title, standoff: 8, font: { size: 12 } },
    ...own,
  });
  return {
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: 8, r: 12, t: 8, b: 8 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font,
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: muted,
      font: { ...font, color: colour("text") },
    },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    showlegend: false,
    uirevision: "keep the zoom",
    ...layout,
    xaxis: axis(layout.xaxis),
    yaxis: axis(layout.yaxis),
  };
}

/**
 * `figureOf(content, width)` gives {traces, layout}. `show(content, note)` draws it, or the note
 * if there is none. `onPick` gets a point that is clicked.
 */
export function chart(classes, label, figureOf, signal, onPick) {
  const element = h(`.chart${classes}`, { role: "img", "aria-label": label });
  let content, timer;

  async function draw() {
    try {
      const Plotly = await loadPlotly();
      if (!content || signal.aborted || !element.clientWidth) return;
      const { traces, layout } = figureOf(content, element.clientWidth);
      const isFirst = !element.layout;
      Plotly.react(element, traces, themed(layout, element), CONFIG);
      if (isFirst && onPick) element.on("plotly_click", ({ points }) => onPick(points[0]));
      delete element.dataset.note;
    } catch (error) {
      element.dataset.note = error.message;
      if (!loading && !signal.aborted) setTimeout(drawSoon, RETRY_MS);
    } finally {
      timer = undefined;
    }
  }

  function drawSoon() {
    if (content && !timer) timer = setTimeout(draw, PAUSE_MS);
  }

  function show(value, note = "") {
    content = value;
    if (!content) element.dataset.note = note;
    drawSoon();
  }

  const sizes = new ResizeObserver(drawSoon);
  sizes.observe(element);
  addEventListener("themechange", drawSoon, { signal });
  signal.addEventListener("abort", () => {
    sizes.disconnect();
    window.Plotly?.purge(element);
  });
  return { element, show };
}
