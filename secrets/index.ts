export { Masker, type Sealed, type Span } from './masker.ts';
export { seal, unseal } from './seal.ts';
export { MASK, type MaskStream } from './stream.ts';
