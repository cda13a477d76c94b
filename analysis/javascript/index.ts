import type { Ecosystem } from '../ecosystem.ts';
import { outline } from './outline.ts';
import { projects } from './projects.ts';
import { resolver } from './resolver.ts';

export const javascript: Ecosystem = { outline, resolver, projects };
