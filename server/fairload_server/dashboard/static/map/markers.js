// Centers and sites. They are hollow, and their names go where they cover least.
// A marker is {name, x, y, isUsed, isKept}, in the map's plane.

import { overlap } from "./scene.js";

const FONT = "600 12px Inter, system-ui, sans-serif";
const [LINE_PX, GAP_PX, CELL_PX, REACH_PX] = [14, 9, 7, 9];
const LONGEST_NAME = 26;
const MOST_NAMED = 150;
const DIRECTIONS = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
];

const onScreen = (marker, { scale, x, y }) => [marker.x * scale + x, marker.y * scale + y];
const shortened = (name) =>
  name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name;

/** A function that counts the points in a box of the screen. */
function pointCounter({ places }, rows, { scale, x, y, width, height }) {
  const cell = (value) => Math.floor(value / CELL_PX);
  const columns = cell(width) + 1;
  const counts = new Uint32Array(columns * (cell(height) + 1));
  for (const row of rows) {
    counts[cell(places[2 * row + 1] * scale + y) * columns + cell(places[2 * row] * scale + x)]++;
  }
  return ([left, top, right, bottom]) => {
    let sum = 0;
    for (let down = cell(top); down <= cell(bottom); down++) {
      for (let across = cell(left); across <= cell(right); across++)
        sum += counts[down * columns + across];
    }
    return sum;
  };
}

/** Each name's offset from its marker. A name without room is left to the tooltip. */
export function placeNames(context, markers, scene, points, frame) {
  const screen = [0, 0, frame.width, frame.height];
  const spots = new Map(markers.map((marker) => [marker, onScreen(marker, frame)]));
  const seen = markers.filter((marker) =>
    overlap([...spots.get(marker), ...spots.get(marker)], screen),
  );
  const taken = seen
    .map((marker) => spots.get(marker))
    .map(([x, y]) => [x - 6, y - 6, x + 6, y + 6]);
  const named = seen.filter(({ isUsed, isKept }) => isUsed || isKept);
  const [covered, offsets] = [pointCounter(scene, points, frame), new Map()];
  context.font = FONT;
  for (const marker of named.length > MOST_NAMED ? [] : named) {
    const [[x, y], { width }] = [spots.get(marker), context.measureText(shortened(marker.name))];
    const free = DIRECTIONS.map(([across, down]) => {
      const left = x + across * (GAP_PX + width / 2) - width / 2;
      const top = y + down * (GAP_PX + LINE_PX / 2) - LINE_PX / 2;
      return [left, top, left + width, top + LINE_PX];
    })
      .filter((box) => box[0] >= 0 && box[1] >= 0 && box[2] < frame.width && box[3] < frame.height)
      .filter((box) => !taken.some((other) => overlap(box, other)));
    const [best] = free.sort((one, other) => covered(one) - covered(other));
    if (!best) continue;
    taken.push(best);
    offsets.set(marker, [best[0] - x, best[1] + LINE_PX / 2 - y]);
  }
  return offsets;
}

export function paintMarkers(context, markers, offsets, frame, { ink, halo }) {
  Object.assign(context, { font: FONT, textBaseline: "middle", lineJoin: "round", fillStyle: ink });
  const stroke = (path, strokeStyle, lineWidth) =>
    Object.assign(context, { strokeStyle, lineWidth }).stroke(path);
  for (const marker of markers) {
    const [x, y] = onScreen(marker, frame);
    const isStrong = marker.isUsed || marker.isKept;
    const radius = isStrong && markers.length <= MOST_NAMED ? 7 : 4;
    const path = new Path2D(
      `M${x - radius} ${y}L${x} ${y - radius}L${x + radius} ${y}L${x} ${y + radius}Z`,
    );
    if (marker.isKept) path.rect(x - radius - 1, y - radius - 1, 2 * radius + 2, 2 * radius + 2);
    if (isStrong) stroke(path, halo, 3.6);
    stroke(path, ink, isStrong ? 1.8 : 1);
  }
  Object.assign(context, { strokeStyle: halo, lineWidth: 3 });
  for (const [marker, [across, down]] of offsets) {
    const [x, y] = onScreen(marker, frame);
    context.strokeText(shortened(marker.name), x + across, y + down);
    context.fillText(shortened(marker.name), x + across, y + down);
  }
}

export function markerAt(markers, x, y, scale) {
  const distance = (marker) => Math.hypot(marker.x - x, marker.y - y) * scale;
  const near = markers.filter((marker) => distance(marker) <= REACH_PX);
  return near.sort((one, other) => distance(one) - distance(other))[0];
}
