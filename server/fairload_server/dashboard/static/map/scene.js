// The rows of a job in the map's own plane, whose y grows downwards, and which row lies where.

const SPAN = 1000; // of the rows in that plane; a canvas keeps only seven digits of a coordinate
const MOST_LATITUDE = 85;
const LEAST_DEGREES = 0.002;
const REACH_PX = 10;
const probe = document.createElement("canvas").getContext("2d");

/** Web Mercator's y, in degrees of the equator. */
function mercator(latitude) {
  const radians = (Math.max(Math.min(latitude, MOST_LATITUDE), -MOST_LATITUDE) * Math.PI) / 180;
  return (Math.asinh(Math.tan(radians)) * 180) / Math.PI;
}

/** [least x, least y, greatest x, greatest y] of a list of x and y in turn. */
export function boxOf(places, box = [Infinity, Infinity, -Infinity, -Infinity]) {
  for (let at = 0; at < places.length; at += 2) {
    box[0] = Math.min(box[0], places[at]);
    box[1] = Math.min(box[1], places[at + 1]);
    box[2] = Math.max(box[2], places[at]);
    box[3] = Math.max(box[3], places[at + 1]);
  }
  return box;
}

export const overlap = (one, other) =>
  one[0] <= other[2] && other[0] <= one[2] && one[1] <= other[3] && other[1] <= one[3];

function areasOf({ rows, lengths }, vertices, count) {
  const areas = new Array(count).fill(null);
  let start = 0;
  rows.forEach((row, ring) => {
    const own = vertices.subarray(start, start + 2 * lengths[ring]);
    areas[row] ??= { path: new Path2D(), box: boxOf([]) };
    const { path, box } = areas[row];
    path.moveTo(own[0], own[1]);
    for (let at = 2; at < own.length; at += 2) path.lineTo(own[at], own[at + 1]);
    path.closePath();
    boxOf(own, box);
    start += own.length;
  });
  return areas;
}

export function sceneOf(drawing, points) {
  const { geographic, aspect } = drawing;
  const height = geographic ? mercator : (y) => y * (aspect ?? 1);
  const [west, south, east, north] = boxOf(points);
  const [wide, high] = [east - west, height(north) - height(south)];
  const longest = Math.max(wide, high, geographic ? LEAST_DEGREES : 0) || 1;
  const unitX = SPAN / (aspect ? longest : wide || 1);
  const unitY = aspect ? unitX : (0.6 * SPAN) / (high || 1);
  const [left, top] = [west, height(north)];

  function project(places) {
    const projected = new Float64Array(places.length);
    for (let at = 0; at < places.length; at += 2) {
      projected[at] = (places[at] - left) * unitX;
      projected[at + 1] = (top - height(places[at + 1])) * unitY;
    }
    return projected;
  }

  const [places, count] = [project(points), points.length / 2];
  const vertices = drawing.areas && project(drawing.areas.vertices);
  const areas = vertices && areasOf(drawing.areas, vertices, count);

  /** The row at a place, or -1. A point goes before an area beneath it. */
  function rowAt(x, y, scale) {
    let [found, nearest, inside] = [-1, (REACH_PX / scale) ** 2, -1];
    const spot = [x, y, x, y];
    for (let row = 0; row < count; row++) {
      const area = areas?.[row];
      if (area) {
        if (overlap(area.box, spot) && probe.isPointInPath(area.path, x, y, "evenodd"))
          inside = row;
        continue;
      }
      const square = (places[2 * row] - x) ** 2 + (places[2 * row + 1] - y) ** 2;
      if (square <= nearest) {
        found = row;
        nearest = square;
      }
    }
    return found >= 0 ? found : inside;
  }

  return {
    count,
    places,
    areas,
    geographic,
    project,
    rowAt,
    box: boxOf(vertices ?? [], boxOf(places)),
    // With these, a place of the plane is Web Mercator's again.
    mercator: { left, top, unit: unitX },
  };
}
