// Which part of the plane the panes show. They share one view, so they move together.

const MARGIN_PX = 26;
const [LEAST_ZOOM, MOST_ZOOM] = [0.25, 5000];
const LEAST_SPAN = 50;

export function createView(onChange) {
  let whole = [0, 0, 1, 1];
  let moved = null; // {x, y, zoom}, once the user has left the whole map

  const current = () =>
    moved ?? { x: (whole[0] + whole[2]) / 2, y: (whole[1] + whole[3]) / 2, zoom: 1 };

  function set(value) {
    moved = value;
    onChange();
  }

  /** A place of the plane is at `place * scale + (x, y)` in a pane of this size. */
  function frame(width, height) {
    const fit = (pixels, span) => Math.max(pixels - 2 * MARGIN_PX, 1) / Math.max(span, LEAST_SPAN);
    const middle = current();
    const scale =
      middle.zoom * Math.min(fit(width, whole[2] - whole[0]), fit(height, whole[3] - whole[1]));
    const [x, y] = [width / 2 - middle.x * scale, height / 2 - middle.y * scale];
    const box = [-x / scale, -y / scale, (width - x) / scale, (height - y) / scale];
    return { scale, x, y, width, height, box };
  }

  /** The place `about` stays where it is. */
  function zoomBy(factor, about = current()) {
    const { x, y, zoom } = current();
    const next = Math.min(Math.max(zoom * factor, LEAST_ZOOM), MOST_ZOOM);
    const part = zoom / next;
    set({ x: about.x + (x - about.x) * part, y: about.y + (y - about.y) * part, zoom: next });
  }

  return {
    frame,
    zoomBy,
    isWhole: () => !moved,
    reset: () => set(null),
    panBy: (x, y) => set({ ...current(), x: current().x + x, y: current().y + y }),
    goTo: (x, y, zoom) => set({ x, y, zoom: Math.max(zoom, current().zoom) }),
    setWhole(box) {
      whole = box;
    },
  };
}
