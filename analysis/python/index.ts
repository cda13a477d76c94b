// Public names are those in `__all__`, or else the top-level ones with no underscore and what an `__init__.py` imports
// from the project. `searchPath` in resolver.ts says where absolute imports start.
import type { Ecosystem } from '../ecosystem.ts';
import { outline } from './outline.ts';
import { projects } from './projects.ts';
import { resolver } from './resolver.ts';

export const python: Ecosystem = { outline, resolver, projects };
