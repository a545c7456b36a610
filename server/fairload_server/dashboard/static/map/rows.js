// Paints each row in its cluster's colour, and marks those that move or are locked.
// A layer is {labels, colors, moving, locked, onlyMoves}; a label of -1 is in no cluster.

import { colour } from "../theme.js";
import { overlap } from "./scene.js";

const NO_CLUSTER = "#b9c0c9";
const INK = "#1b2430";
const MOST_OUTLINED = 3000; // more areas in view are too small for their edges to show
const MOST_ROUND = 6000; // more points in view are set as pixels, which is many times faster
const MOST_PADLOCKS = 400;
const FADED = 0.18;

const colorOf = ({ labels, colors }, row) => colors[labels[row]] ?? NO_CLUSTER;
const isFaded = (layer, row) => layer.onlyMoves && !layer.moving?.[row];
const channels = (hex) => [1, 3, 5].map((at) => Number.parseInt(hex.slice(at, at + 2), 16));

/** Lighter, so that marks and names stand out. */
const tint = (hex, strength) =>
  `rgb(${channels(hex).map((own) => Math.round(255 - strength * (255 - own)))})`;

function hatching(context, scale) {
  const tile = new OffscreenCanvas(6, 6);
  const pen = Object.assign(tile.getContext("2d"), { strokeStyle: INK, lineWidth: 1.1 });
  pen.stroke(new Path2D("M-1 7L7 -1M-1 1L1 -1M5 7L7 5"));
  const pattern = context.createPattern(tile, "repeat");
  pattern.setTransform(new DOMMatrix().scale(1 / scale));
  return pattern;
}

function paintAreas(context, { areas }, rows, layer, { scale, x, y }) {
  const few = rows.length <= MOST_OUTLINED;
  context.save();
  context.transform(scale, 0, 0, scale, x, y);
  context.lineJoin = "bevel";
  const stroke = (own, style, width) => {
    Object.assign(context, { strokeStyle: style, lineWidth: width / scale });
    for (const row of own) context.stroke(areas[row].path);
  };
  for (const own of Map.groupBy(rows, (row) => layer.labels[row]).values()) {
    // The fills then cover all of this line but the part around the whole cluster.
    if (few) stroke(own, INK, 3.4);
    const [strong, faded] = [0.7, FADED].map((part) => tint(colorOf(layer, own[0]), part));
    for (const row of own) {
      context.fillStyle = isFaded(layer, row) ? faded : strong;
      context.fill(areas[row].path, "evenodd");
    }
    if (few) stroke(own, tint(colorOf(layer, own[0]), 0.25), 0.9);
  }
  context.fillStyle = hatching(context, scale);
  for (const row of rows) if (layer.moving?.[row]) context.fill(areas[row].path, "evenodd");
  context.restore();
}

function paintDots(context, { places }, rows, layer, { scale, x, y }) {
  const radius = Math.min(Math.max(110 / Math.sqrt(rows.length), 2), 6);
  const [rim, ring] = [colour("card"), colour("text")];
  for (const row of rows) {
    const moves = layer.moving?.[row];
    context.globalAlpha = isFaded(layer, row) ? FADED : 1;
    context.fillStyle = colorOf(layer, row);
    context.strokeStyle = moves ? ring : rim;
    context.lineWidth = moves ? 1.6 : 0.6;
    context.beginPath();
    context.arc(places[2 * row] * scale + x, places[2 * row + 1] * scale + y, radius, 0, 7);
    context.fill();
    if (moves || radius > 3) context.stroke();
  }
  context.globalAlpha = 1;
}

function paintPixels(context, { places }, rows, layer, { scale, x, y, width, height }) {
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const word = (hex, alpha) => new Uint32Array(Uint8Array.of(...channels(hex), alpha).buffer)[0];
  const [strong, faded] = [255, 50].map((alpha) =>
    [NO_CLUSTER, ...layer.colors].map((hex) => word(hex, alpha)),
  );
  const [side, ink] = [rows.length > 30_000 ? 2 : 3, word(INK, 255)];

  function square(row, size, value) {
    const left = Math.round(places[2 * row] * scale + x - size / 2);
    const top = Math.round(places[2 * row + 1] * scale + y - size / 2);
    if (left < 0 || top < 0 || left + size > width || top + size > height) return;
    for (let down = 0; down < size; down++) {
      for (let across = 0; across < size; across++)
        pixels[(top + down) * width + left + across] = value;
    }
  }

  const moving = rows.filter((row) => layer.moving?.[row]);
  for (const row of rows)
    square(row, side, (layer.onlyMoves ? faded : strong)[layer.labels[row] + 1]);
  if (!layer.onlyMoves) for (const row of moving) square(row, side + 2, ink);
  for (const row of moving) square(row, side, strong[layer.labels[row] + 1]);
  const sheet = new OffscreenCanvas(width, height);
  sheet.getContext("2d").putImageData(image, 0, 0);
  context.drawImage(sheet, 0, 0);
}

function paintPadlocks(context, { places, areas }, rows, { scale, x, y }) {
  const padlock = new Path2D("M-4 -1h8v6h-8zM-2.3 -1v-2a2.3 2.3 0 0 1 4.6 0v2");
  Object.assign(context, { fillStyle: "#fff", strokeStyle: INK, lineWidth: 1.4 });
  for (const row of rows) {
    const aside = areas?.[row] ? 0 : 8; // of a point, which it would hide
    context.save();
    context.translate(places[2 * row] * scale + x + aside, places[2 * row + 1] * scale + y - aside);
    if (rows.length > MOST_PADLOCKS) context.scale(0.5, 0.5);
    context.fill(padlock);
    context.stroke(padlock);
    context.restore();
  }
}

/** Returns the points in view. */
export function paintRows(context, scene, layer, frame) {
  const [areas, points, locked] = [[], [], []];
  const [west, north, east, south] = frame.box;
  for (let row = 0; row < scene.count; row++) {
    const area = scene.areas?.[row];
    const x = scene.places[2 * row];
    const y = scene.places[2 * row + 1];
    const seen = area
      ? overlap(area.box, frame.box)
      : x >= west && x <= east && y >= north && y <= south;
    if (!seen) continue;
    (area ? areas : points).push(row);
    if (layer.locked?.[row]) locked.push(row);
  }
  if (areas.length) paintAreas(context, scene, areas, layer, frame);
  (points.length > MOST_ROUND ? paintPixels : paintDots)(context, scene, points, layer, frame);
  if (locked.length <= MOST_ROUND) paintPadlocks(context, scene, locked, frame);
  return points;
}

/** A line around a row that is chosen or pointed at. */
export function outlineRow(context, scene, row, { scale, x, y }, style) {
  const path = new Path2D();
  const area = scene.areas?.[row];
  if (area) path.addPath(area.path, new DOMMatrix([scale, 0, 0, scale, x, y]));
  else path.arc(scene.places[2 * row] * scale + x, scene.places[2 * row + 1] * scale + y, 8, 0, 7);
  for (const [strokeStyle, lineWidth] of [
    ["#fff", 5],
    [style, 2.5],
  ]) {
    Object.assign(context, { strokeStyle, lineWidth, lineJoin: "round" }).stroke(path);
  }
}
