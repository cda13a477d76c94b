import { packageFile } from '../system/paths.ts';

/** Where the package keeps the built web app. For its own server, and no part of the public API. */
export const webFolder = (): string => packageFile('dist', 'web');
