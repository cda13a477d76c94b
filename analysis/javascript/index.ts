// Public names are `export` in every form, `module.exports` and `exports.x`. A default export is called `default`.
// Imports are `import`, `require` and `import()`, through index files, tsconfig, workspaces and package.json's maps.
import type { Ecosystem } from '../ecosystem.ts';
import { outline } from './outline.ts';
import { projects } from './projects.ts';
import { resolver } from './resolver.ts';

export const javascript: Ecosystem = {
  // The grammar for TypeScript predates `export type *`.
  parseable: (text) => text.replace(/^export type \*/gm, 'export *'),
  outline,
  resolver,
  projects,
};
