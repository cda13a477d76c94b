// Images that a tool shows to the model.
import { CapstanError } from '../../../common/errors.ts';
import type { ToolResult } from './tool.ts';

/** The formats that providers take, by how their files start. */
const SIGNATURES = {
  'image/png': /^\x89PNG\r\n/,
  'image/jpeg': /^\xff\xd8\xff/,
  'image/gif': /^GIF8[79]a[^]*\0/,
  'image/webp': /^RIFF[^]{4}WEBPVP8/,
};
/** As base64 this is 5 MiB, the least that a provider allows. */
const LARGEST_IMAGE_BYTES = 3.75 * 1024 * 1024;

/** Undefined for anything but an image. */
export function imageResult(bytes: Buffer, name: string): ToolResult | undefined {
  const start = bytes.toString('latin1', 0, 1024);
  const mediaType = Object.entries(SIGNATURES).find(([, signature]) => signature.test(start))?.[0];
  if (!mediaType) return undefined;
  const text = `${name} is an image (${mediaType}, ${bytes.length} bytes)`;
  if (bytes.length > LARGEST_IMAGE_BYTES)
    throw new CapstanError(`${text}, over the 3.75 MiB that can be shown. Make a smaller copy, and read that.`);
  return { text: `${text}.`, image: { mediaType, bytes } };
}
