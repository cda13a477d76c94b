export { Masker } from './masker.ts';
export { type MaskStream } from './stream.ts';
