// One plan on a canvas. While the view moves, the last painting is only shifted and scaled, so a
// frame costs the same for any number of rows. It is painted anew when the view rests.

import { fill, h } from "../dom.js";
import { colour, isDark } from "../theme.js";
import { paintBasemap } from "./basemap.js";
import { listen } from "./gestures.js";
import { markerAt, paintMarkers, placeNames } from "./markers.js";
import { outlineRow, paintRows } from "./rows.js";
import { paintTiles } from "./tiles.js";

const REST_MS = 120;
const OVER_TILES = 0.62; // the opacity of areas, so that streets show through

function sheetFor({ width, height }) {
  const sheet = new OffscreenCanvas(width * devicePixelRatio, height * devicePixelRatio);
  const context = sheet.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/** `describe` and `onPick` get {row, marker}; a row of -1 is none. */
export function createPane(title, view, { tiles, signal, describe, onPick }) {
  const canvas = h("canvas", { tabindex: 0, role: "img", "aria-label": `Map: ${title}` });
  const tip = h(".tip", { hidden: true, role: "tooltip" });
  const caption = h("b.caption", title);
  const element = h(".pane", canvas, caption, tip);
  const frame = () => view.frame(element.clientWidth, element.clientHeight);
  let [content, painting, pointed, chosen] = [null, null, -1, []];
  let request, resting;

  function paint(now) {
    const { scene, layer, markers, showNames } = content;
    const [back, rows] = [sheetFor(now), sheetFor(now)];
    const withTiles = scene.geographic && tiles;
    if (scene.geographic) paintBasemap(back, scene, now, repaintSoon);
    if (withTiles) paintTiles(back, scene, now, tiles, repaintSoon);
    const points = paintRows(rows, scene, layer, now);
    back.globalAlpha = withTiles && scene.areas ? OVER_TILES : 1;
    back.drawImage(rows.canvas, 0, 0, now.width, now.height);
    const onLight = scene.areas || withTiles || !isDark();
    return {
      image: back.canvas,
      frame: now,
      names: showNames ? placeNames(back, markers, scene, points, now) : new Map(),
      pens: onLight ? { ink: "#111820", halo: "#fff" } : { ink: "#fff", halo: colour("card") },
    };
  }

  function draw() {
    request = undefined;
    const now = frame();
    if (!content || !now.width || signal.aborted) return;
    painting ??= paint(now);
    canvas.width = now.width * devicePixelRatio;
    canvas.height = now.height * devicePixelRatio;
    const [context, old] = [canvas.getContext("2d"), painting.frame];
    const growth = now.scale / old.scale;
    context.scale(devicePixelRatio, devicePixelRatio);
    const corner = [now.x - old.x * growth, now.y - old.y * growth];
    context.drawImage(painting.image, ...corner, old.width * growth, old.height * growth);
    for (const row of chosen) outlineRow(context, content.scene, row, now, "#0b62a8");
    if (pointed >= 0) outlineRow(context, content.scene, pointed, now, "#111820");
    paintMarkers(context, content.markers, painting.names, now, painting.pens);
    element.ariaBusy = resting ? "true" : "false";
  }

  function drawSoon() {
    if (!request) request = requestAnimationFrame(draw);
  }

  function repaint() {
    clearTimeout(resting);
    [painting, resting, element.ariaBusy] = [null, undefined, "true"];
    drawSoon();
  }

  function repaintSoon() {
    clearTimeout(resting);
    [resting, element.ariaBusy] = [setTimeout(repaint, REST_MS), "true"];
    drawSoon();
  }

  const foundAt = ({ x, y, scale }) => ({
    row: content.scene.rowAt(x, y, scale),
    marker: markerAt(content.markers, x, y, scale),
  });

  function onPoint(place, event) {
    const found = place && content ? foundAt(place) : { row: -1 };
    if (found.row !== pointed) drawSoon();
    pointed = found.row;
    tip.hidden = found.row < 0 && !found.marker;
    canvas.classList.toggle("pointing", !tip.hidden);
    if (tip.hidden) return;
    fill(tip, describe(found));
    const beside = (at, size, room) =>
      Math.max(at + 16 + size > room ? at - 16 - size : at + 16, 0);
    tip.style.left = `${beside(event.offsetX, tip.offsetWidth, element.clientWidth)}px`;
    tip.style.top = `${beside(event.offsetY, tip.offsetHeight, element.clientHeight)}px`;
  }

  listen(canvas, view, {
    frame,
    onPoint,
    onPick: (place, event) => content && onPick(foundAt(place), event),
  });
  const sizes = new ResizeObserver(repaint);
  sizes.observe(element);
  addEventListener("themechange", repaint, { signal });
  signal.addEventListener("abort", () => sizes.disconnect());

  return {
    element,
    caption,
    onViewChange() {
      canvas.classList.toggle("zoomed", !view.isWhole());
      repaintSoon();
    },
    /** `value` is {scene, layer, markers, showNames}. */
    show(value) {
      [content, tip.hidden] = [value, true];
      repaint();
    },
    choose(rows) {
      chosen = rows;
      drawSoon();
    },
  };
}
