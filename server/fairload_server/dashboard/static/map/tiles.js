// Street tiles from the address that the operator has set.

const TILE_PX = 256;
const MOST_ZOOM = 18;
const MOST_KEPT = 400;
const images = new Map();

function tile(address, onLoad) {
  if (!images.has(address)) {
    if (images.size >= MOST_KEPT) images.delete(images.keys().next().value);
    // Public tile servers ask who is calling. They learn the host, and not the job.
    images.set(address, Object.assign(new Image(), { referrerPolicy: "origin", src: address }));
  }
  const image = images.get(address);
  if (!image.complete) image.addEventListener("load", onLoad, { once: true });
  return image.complete && image.naturalWidth > 0 ? image : null;
}

/** Where a tile is missing, what is beneath stays. `onLoad` is called when one arrives. */
export function paintTiles(context, scene, frame, template, onLoad) {
  const { left, top, unit } = scene.mercator;
  const world = 360 * unit * frame.scale;
  const zoom = Math.min(Math.max(Math.round(Math.log2(world / TILE_PX)), 0), MOST_ZOOM);
  const [count, side] = [2 ** zoom, world / 2 ** zoom];
  const west = (-180 - left) * unit * frame.scale + frame.x;
  const north = (top - 180) * unit * frame.scale + frame.y;
  for (let x = Math.floor(-west / side); west + x * side < frame.width; x++) {
    const first = Math.max(Math.floor(-north / side), 0);
    for (let y = first; y < count && north + y * side < frame.height; y++) {
      const parts = { z: zoom, x: ((x % count) + count) % count, y };
      const address = template.replace(/\{([zxy])\}/g, (_, name) => parts[name]);
      const image = tile(address, onLoad);
      if (image)
        context.drawImage(image, west + x * side, north + y * side, side + 0.5, side + 0.5);
    }
  }
}
