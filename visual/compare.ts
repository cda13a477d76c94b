import { setImmediate as nextTurn } from 'node:timers/promises';
import pixelmatch from 'pixelmatch';
import { PNG } from 'pngjs';

export interface Difference {
  /** The changed pixels in red, over a faded page. */
  image: Buffer;
  /** Such as "312 pixels differ, 0.03%". */
  summary: string;
}

/** Forgives a rasteriser's rounding, and still tells #ffffff from #fafafa. */
const COLOUR_TOLERANCE = 0.01;
/** A long page is compared in strips, so that the worker's heartbeats go on. */
const STRIP_ROWS = 512;
const RED = Buffer.from([255, 0, 0, 255]);

/** Gives null for bytes that are not a PNG. */
export function readPng(bytes: Buffer): PNG | null {
  try {
    return PNG.sync.read(bytes);
  } catch {
    return null;
  }
}

function crop(image: PNG, top: number, width: number, height: number): Buffer {
  const strip = new PNG({ width, height });
  PNG.bitblt(image, strip, 0, top, width, height, 0, 0);
  return strip.data;
}

/** Gives null if the pictures have one size, and no more than the share `threshold` of their pixels differ. */
export async function compareImages(before: PNG, after: PNG, threshold: number): Promise<Difference | null> {
  const [width, height] = [Math.min(before.width, after.width), Math.min(before.height, after.height)];
  const canvas = new PNG({
    width: Math.max(before.width, after.width),
    height: Math.max(before.height, after.height),
  });
  // What only one of them covers stays red.
  canvas.data.fill(RED);
  let count = 0;
  for (let top = 0; top < height; top += STRIP_ROWS) {
    const rows = Math.min(STRIP_ROWS, height - top);
    const strip = new PNG({ width, height: rows });
    const [old, fresh] = [crop(before, top, width, rows), crop(after, top, width, rows)];
    count += pixelmatch(old, fresh, strip.data, width, rows, { threshold: COLOUR_TOLERANCE, includeAA: true });
    strip.bitblt(canvas, 0, 0, width, rows, 0, top);
    await nextTurn();
  }

  const resized = before.width !== after.width || before.height !== after.height;
  const share = count / (width * height);
  if (!resized && share <= threshold) return null;
  const summary = resized
    ? `its size went from ${before.width}x${before.height} to ${after.width}x${after.height}`
    : `${count} ${count === 1 ? 'pixel differs' : 'pixels differ'}, ${Number((share * 100).toPrecision(2))}%`;
  return { image: PNG.sync.write(canvas, { filterType: 1 }), summary };
}
