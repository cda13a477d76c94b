import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** A folder may import only from those before it. */
const LAYERS = [
  'common',
  'template',
  'manifest',
  'system',
  'store',
  'activities',
  'workflows',
  'worker',
  'client',
  'web',
  'cli',
];
const PURE = ['common', 'template', 'manifest', 'workflows'];
/** What each face may import from client/: the main export, and the parts that it re-exports whole. */
const FACES = { web: ['index'], cli: ['index', 'authoring'] };

const folders = (names) => `^(\\.\\./)+(${names.join('|')})/`;

function forbiddenImports(layer) {
  const later = LAYERS.slice(LAYERS.indexOf(layer) + 1);
  const patterns =
    later.length > 0 ? [{ regex: folders(later), message: `${layer}/ may not import from a later layer.` }] : [];
  if (PURE.includes(layer)) {
    patterns.push({ regex: '^node:(fs|child_process|net|https?|os)', message: `${layer}/ has no effects.` });
  }
  if (layer === 'workflows') {
    const regex = folders(['template', 'manifest', 'system', 'store', 'activities']);
    patterns.push({ regex, allowTypeImports: true, message: 'Workflow code is deterministic: take types only.' });
  }
  if (layer in FACES) {
    const regex = folders(['template', 'manifest', 'system', 'store', 'activities', 'workflows', 'worker']);
    patterns.push({ regex, message: `${layer}/ reaches the engine through client/ alone.` });
    patterns.push({
      regex: `${folders(['client'])}(?!(${FACES[layer].join('|')})\\.ts$)`,
      message: `${layer}/ uses only the library's main export, client/index.ts.`,
    });
  }
  return patterns;
}

/** The rule for imports does not see `import()`. */
function forbiddenDynamicImports(layer) {
  return forbiddenImports(layer).map(({ regex, message }) => ({
    selector: `ImportExpression[source.value=/${regex.replaceAll('/', '\\x2f')}/]`,
    message,
  }));
}

export default typescript.config(
  { ignores: ['dist', 'test/fixtures'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  LAYERS.map((layer) => ({
    files: [`${layer}/**/*.{ts,tsx}`],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-restricted-imports': ['error', { patterns: forbiddenImports(layer) }],
      'no-restricted-syntax': ['error', ...forbiddenDynamicImports(layer)],
    },
  })),
);
