export { Masker } from './masker.ts';
export { MASK, type MaskStream } from './stream.ts';
