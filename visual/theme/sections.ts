// Sections, the JSON files that list them, and the blocks inside them.
import { CapstanError } from '../../common/errors.ts';
import { own } from '../../common/json.ts';
import { resolveSettings } from './settings.ts';
import type { Theme } from './theme.ts';
import { element, fieldsOf, listOf, textOf, type Fields } from './values.ts';

/** The saved blocks of the section or block that is being rendered. No template can name this key. */
export const CHILDREN = Symbol('children');
export type Scope = Fields & { [CHILDREN]?: Fields };

type Entry = [id: string, saved: Fields];

/** Those that show, in order. An app's section or block has no file in the theme. */
function shown(saved: unknown, order: unknown): Entry[] {
  const isList = Array.isArray(saved);
  const byId = isList ? Object.fromEntries(saved.entries()) : fieldsOf(saved);
  const ids = Array.isArray(order) ? order.map(textOf) : Object.keys(byId);
  return ids
    .map((id): Entry => {
      const entry = own<unknown>(byId, id);
      if (!entry) throw new CapstanError(`"${id}" is listed in an order, and is not defined. Define it, or remove it.`);
      return [id, fieldsOf(entry)];
    })
    .filter(([, entry]) => !entry.disabled && !entry.static && !textOf(entry.type).startsWith('shopify://'));
}

const blockFile = (saved: Fields): string => `blocks/${textOf(saved.type)}.liquid`;

/** A block's schema is in its section's, or in a file of its own. */
async function blockOf(theme: Theme, [id, saved]: Entry, parent: Fields, globals: Fields): Promise<Fields> {
  const local = listOf(parent.blocks)
    .map(fieldsOf)
    .find(({ type, name, settings }) => type === saved.type && (name ?? settings));
  const schema = local ?? (theme.folder.has(blockFile(saved)) ? theme.source(blockFile(saved)).schema : {});
  const settings = await resolveSettings(theme, schema.settings, saved.settings, globals);
  return {
    id,
    type: saved.type,
    settings,
    blocks: await blocksOf(theme, saved, schema, globals),
    shopify_attributes: '',
  };
}

function blocksOf(theme: Theme, saved: Fields, schema: Fields, globals: Fields): Promise<Fields[]> {
  return Promise.all(shown(saved.blocks, saved.block_order).map((entry) => blockOf(theme, entry, schema, globals)));
}

function wrap(kind: string, id: string, schema: Fields, html: string, extraClass = ''): string {
  const classes = [`shopify-${kind}`, extraClass, textOf(schema.class)].filter(Boolean).join(' ');
  return element(textOf(schema.tag) || 'div', { id: `shopify-${kind}-${id}`, class: classes }, html);
}

export async function renderBlock(theme: Theme, entry: Entry, scope: Scope, variables: Fields): Promise<string> {
  const [id, saved] = entry;
  const { schema } = theme.source(blockFile(saved), 'block');
  const block = await blockOf(theme, entry, {}, scope);
  const html = await theme.render(blockFile(saved), { ...scope, block, [CHILDREN]: saved }, variables);
  return schema.tag === null ? html : wrap('block', id, schema, html);
}

export async function renderChildren(theme: Theme, scope: Scope): Promise<string> {
  const { blocks, block_order: order } = scope[CHILDREN] ?? {};
  let html = '';
  for (const entry of shown(blocks, order)) html += await renderBlock(theme, entry, scope, {});
  return html;
}

/** Shopify confines a section's `custom_css` to that section. */
function customCss(id: string, rules: unknown): string {
  const css = [rules].flat().map(textOf).join('\n').trim();
  return css && `<style>[id=${JSON.stringify(`shopify-section-${id}`)}] {\n${css}\n}</style>`;
}

interface Place {
  location: string;
  index?: number;
}

async function renderSection(theme: Theme, [id, saved]: Entry, globals: Fields, place: Place): Promise<string> {
  const file = `sections/${textOf(saved.type)}.liquid`;
  const { schema } = theme.source(file, 'section');
  const { location, index } = place;
  const section = {
    id,
    location,
    index: index === undefined ? null : index + 1,
    index0: index,
    settings: await resolveSettings(theme, schema.settings, saved.settings, globals),
    blocks: await blocksOf(theme, saved, schema, globals),
  };
  const html = await theme.render(file, { ...globals, section, [CHILDREN]: saved });
  const group = ['template', 'static'].includes(location) ? '' : `shopify-section-group-${location}`;
  return wrap('section', id, schema, html + customCss(id, saved.custom_css), group);
}

/** A section that a layout names. Its content is in the theme's settings, or else in its schema's `default`. */
export function renderStaticSection(theme: Theme, name: string, globals: Fields): Promise<string> {
  const saved =
    own(fieldsOf(theme.saved.sections), name) ?? theme.source(`sections/${name}.liquid`, 'section').schema.default;
  return renderSection(theme, [name, { type: name, ...fieldsOf(saved) }], globals, { location: 'static' });
}

/** A JSON template, or a section group. */
export async function renderSections(theme: Theme, list: Fields, globals: Fields, location: string): Promise<string> {
  let html = '';
  for (const [index, [key, saved]] of shown(list.sections, list.order).entries()) {
    const id = `${location === 'template' ? location : `sections--${location}`}__${key}`;
    html += await renderSection(theme, [id, saved], globals, { location, index });
  }
  return html;
}
