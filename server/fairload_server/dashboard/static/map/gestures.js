// The pointer and the keyboard on a pane.

const CLICK_PX = 4;
const KEY_STEP_PX = 80;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = { "+": 2, "=": 2, "-": 0.5 };

/** `onPoint` and `onPick` get a place of the plane, and the event. */
export function listen(canvas, view, { frame, onPoint, onPick }) {
  let [last, travelled] = [null, 0];

  function placeOf({ clientX, clientY }) {
    const [{ left, top }, { scale, x, y }] = [canvas.getBoundingClientRect(), frame()];
    return { x: (clientX - left - x) / scale, y: (clientY - top - y) / scale, scale };
  }

  const panBy = (x, y) => view.panBy(x / frame().scale, y / frame().scale);
  const listeners = {
    pointerdown(event) {
      [last, travelled] = [event, 0];
      canvas.setPointerCapture(event.pointerId);
    },
    pointermove(event) {
      if (!last) return onPoint(placeOf(event), event);
      const [x, y] = [last.clientX - event.clientX, last.clientY - event.clientY];
      [last, travelled] = [event, travelled + Math.hypot(x, y)];
      if (travelled <= CLICK_PX) return;
      onPoint(null);
      panBy(x, y);
    },
    pointerup(event) {
      if (last && travelled <= CLICK_PX) onPick(placeOf(event), event);
      last = null;
    },
    pointercancel() {
      last = null;
    },
    pointerleave: () => onPoint(null),
    dblclick: (event) => view.zoomBy(2, placeOf(event)),
    wheel(event) {
      // Until the map is clicked, the wheel scrolls the page past it.
      if (!event.ctrlKey && document.activeElement !== canvas) return;
      event.preventDefault();
      view.zoomBy(2 ** (-Math.max(Math.min(event.deltaY, 120), -120) / 240), placeOf(event));
    },
    keydown(event) {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in ARROWS) panBy(...ARROWS[event.key].map((way) => way * KEY_STEP_PX));
      else if (event.key in ZOOMS) view.zoomBy(ZOOMS[event.key]);
      else return;
      event.preventDefault();
    },
  };
  for (const [name, listener] of Object.entries(listeners)) canvas.addEventListener(name, listener);
}
