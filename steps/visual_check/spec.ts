import type { Json, JsonObject } from '../../common/json.ts';
import { exactlyOne, key, record, required } from '../../manifest/format/record.ts';
import { anyMap, count, either, list, scalar, type Shape, text, type ValueOf } from '../../manifest/format/shapes.ts';
import { type Context, defineKind, field, type StepOf } from '../../manifest/kind.ts';
import { isTemplate } from '../../manifest/steps.ts';
import { child, type Node, type ScalarNode, toJson } from '../../manifest/yaml/nodes.ts';

/** A value that `test` accepts, or a template that gives one when the step runs. */
function checked(expects: string, type: string, test: (value: unknown) => boolean): Shape<true> {
  const schema = { type: [...new Set([type, 'string'])] };
  return scalar(expects, schema, (node) => test(node.value) || isTemplate(node.text) || undefined);
}

const VIEWPORT = either(
  checked('a size such as 1440x900', 'string', (value) => /^[1-9]\d*x[1-9]\d*$/.test(String(value))),
  record('"viewport"', { width: required(count, 'In pixels.'), height: required(count, 'In pixels.') }),
);

/** Set for the whole step, or for one page. */
const LOOKS = {
  viewport: key(VIEWPORT, "The size of the browser's window."),
  data: key(either(text, anyMap), "Variables for a theme's templates, or the path of a JSON file with them."),
  layout: key(text, "The theme's layout to render in, or false for none."),
  locale: key(text, "The theme's language."),
  styles: key(text, 'CSS added before the picture is taken.'),
  threshold: key(
    checked('a number from 0 to 1', 'number', (value) => typeof value === 'number' && value >= 0 && value <= 1),
    'How much difference to put up with, from 0 to 1.',
  ),
};

const PAGE_SOURCES = ['url', 'file', 'template'] as const;

const PAGE = record(
  'a page',
  {
    url: key(text, 'An address to open.'),
    file: key(text, 'An HTML file in the repository.'),
    template: key(text, 'A template of the theme.'),
    name: key(text, "The page's name in results and baselines."),
    ...LOOKS,
  },
  { shorthand: 'url', schema: exactlyOne(PAGE_SOURCES) },
);

const VISUAL_CHECK = record('"visual_check"', {
  pages: required(list(PAGE), 'The pages to look at: URLs, HTML files, or maps with url, file or template.'),
  serve: key(text, 'A shell command that serves the pages while they are checked.'),
  theme: key(text, 'The folder of a Shopify theme.'),
  baselines: key(text, 'The folder that holds the accepted pictures.'),
  ...LOOKS,
  styles_file: key(text, 'A CSS file added before the picture is taken.'),
  extensions: key(text, 'A module of custom Liquid tags and filters.'),
  accept: key(
    checked('true, false or a template', 'boolean', (value) => typeof value === 'boolean'),
    'Take changed pages as the new baselines.',
  ),
});

type VisualCheck = ValueOf<typeof VISUAL_CHECK>;
type Written = { node: Node; keys: ReadonlyMap<string, ScalarNode> };

const KEEPS_ITS_TYPE = ['threshold', 'accept'];

/** The keys that were written and have a value, with text as it was spelled. */
function optionsOf({ node, keys }: Written): JsonObject {
  const entries = [...keys.keys()].flatMap((name): [string, Json][] => {
    const value = child(node, name);
    if (value?.kind !== 'scalar') return value ? [[name, toJson(value)]] : [];
    if (value.value === null) return [];
    const isTyped = KEEPS_ITS_TYPE.includes(name) || (name === 'layout' && value.value === false);
    return [[name, isTyped ? value.value : value.text]];
  });
  return Object.fromEntries(entries);
}

/** The map as it was written. Strings in it are templates, so it is checked again once rendered. */
function compileVisualCheck(check: VisualCheck, { file, references, bodies }: Context): JsonObject {
  for (const name of check.keys.keys()) {
    const value = child(check.node, name);
    if (value) references.within(value, { bodies, script: name === 'serve' });
  }
  const written = child(check.node, 'pages');
  if (written?.kind === 'list' && written.items.length === 0) file.error(written, '"pages" is empty. Add a page.');
  const pages = (check.pages ?? []).map((page): Json => {
    if (page.node.kind === 'scalar') return page.node.text;
    if (PAGE_SOURCES.filter((source) => page[source]).length !== 1) {
      file.error(page.node, 'A page needs exactly one of "url", "file" and "template".');
    }
    return optionsOf(page);
  });
  return { ...optionsOf(check), pages };
}

/** The key by which a check runs the repository's code, if it does. */
const programKey = (check: JsonObject): string | undefined => ['serve', 'extensions'].find((key) => check[key]);

export const visualCheck = defineKind({
  name: 'visual_check',
  description: 'Compares pictures of pages with their baselines.',
  value: field(VISUAL_CHECK, compileVisualCheck),
  needs: (step) => ({ browser: true, program: programKey(step.visual_check) }),
});

export type VisualCheckStep = StepOf<typeof visualCheck>;
