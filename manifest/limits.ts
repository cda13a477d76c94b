export const MAX_MANIFEST_BYTES = 2 * 1024 * 1024;
/** Counts the steps of `for_each` bodies and of `task` steps' manifests too. */
export const MAX_STEPS = 2000;
/** Of maps and lists in one file, and of `task` steps across files. */
export const MAX_DEPTH = 64;
/** What a file may grow to once its aliases are written out. */
export const MAX_EXPANDED_BYTES = 32 * 1024 * 1024;

export const TOO_LARGE = 'is larger than the limit of 2 MiB for a manifest. Move long scripts and data into files.';

/** For files of values, overrides and answers. */
export const MAX_DATA_BYTES = 64 * 1024 * 1024;
