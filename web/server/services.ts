import type { Capstan, Catalog } from '../../client/index.ts';
import type { Hosting } from './hosting.ts';

/** What the routes work with. */
export interface Services {
  capstan: Capstan;
  catalog: Catalog;
  hosting: Hosting;
  onNotice: (line: string) => void;
}
