import path from 'node:path';
import { pathToFileURL } from 'node:url';
import * as liquidjs from 'liquidjs';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { Folder } from '../folder.ts';
import { registerFilters } from './filters/index.ts';
import type { Rendered, ThemeAnswer, ThemeJob, ThemePage } from './job.ts';
import { renderPage } from './page.ts';
import { registerTags } from './tags.ts';
import { Theme } from './theme.ts';

type Extend = (engine: liquidjs.Liquid, library: typeof liquidjs) => unknown;

async function loadExtensions(file: string, workspace: string): Promise<Extend> {
  const name = path.relative(workspace, file);
  const loaded = (await import(pathToFileURL(file).href).catch((error: unknown) => {
    throw new CapstanError(`The extensions in ${name} could not be loaded: ${messageOf(error)}`);
  })) as { default?: unknown };
  if (typeof loaded.default === 'function') return loaded.default as Extend;
  throw new CapstanError(
    `The default export of ${name} must be a function that takes the Liquid engine, as in: export default (engine) => engine.registerFilter(…)`,
  );
}

async function render(folder: Folder, page: ThemePage, extend: Extend | null): Promise<Rendered> {
  try {
    const theme = new Theme(folder, page.locale);
    registerFilters(theme);
    registerTags(theme);
    await extend?.(theme.liquid, liquidjs);
    const html = await renderPage(theme, page);
    return { html, assets: Object.fromEntries(theme.assets), warnings: [...theme.warnings] };
  } catch (error) {
    const message = messageOf(error)
      .replace(/ENOENT: Failed to lookup "(.*?)" in ".*?"/, 'there is no snippet "$1"')
      .replace(/^tag (".*?") not found/, 'there is no tag $1 (a custom one goes in "extensions")')
      .replace(/, file:(.*), line:(\d+), col:(\d+)$/, ', at $1:$2:$3');
    throw new CapstanError(`The template "${page.template}" could not be rendered: ${message}`);
  }
}

export async function answer({ workspace, theme, extensions, pages }: ThemeJob): Promise<ThemeAnswer> {
  try {
    const extend = extensions ? await loadExtensions(extensions, workspace) : null;
    const rendered: Rendered[] = [];
    for (const page of pages) rendered.push(await render(new Folder(theme, workspace), page, extend));
    return { pages: rendered };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}
