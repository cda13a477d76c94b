// The layers of docs/architecture.md. `npm run lint` checks them, and that nothing imports in a circle.

/** A folder may import only from those before it. */
const LAYERS = [
  ...['common', 'system', 'template', 'manifest', 'store', 'secrets', 'workspace', 'sandbox', 'models'],
  ...['github', 'mcp', 'analysis', 'visual', 'runs', 'steps', 'activities', 'workflows', 'worker', 'client'],
  ...['web', 'cli'],
];

const within = (...folders) => `^(${folders.join('|')})/`;
const rule = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });
const atRunTime = { dependencyTypesNot: ['type-only'] };

/** Code with no effects, which `validate` loads. */
const PURE = [within('common', 'template', 'manifest'), '^steps/[^/]+/spec\\.ts$'];
/** What workflow code may run beside its own. */
const DETERMINISTIC = [within('workflows', 'common'), '^manifest/graph\\.ts$', '@temporalio/workflow'];

export default {
  forbidden: [
    rule('circle', 'Files import each other in a circle.', {}, { circular: true }),
    { ...rule('circle-of-folders', 'Folders import each other in a circle.', {}, { circular: true }), scope: 'folder' },
    rule('unresolved', 'This import leads nowhere.', {}, { couldNotResolve: true, path: '^\\.' }),
    rule('unknown-layer', 'Add the folder to LAYERS.', { pathNot: within(...LAYERS) }, {}),
    ...LAYERS.slice(0, -1).map((layer, index) =>
      rule(
        'layer',
        'A folder imports only from those above it.',
        { path: within(layer) },
        { path: within(...LAYERS.slice(index + 1)) },
      ),
    ),
    rule(
      'pure',
      'This code has no effects.',
      { path: PURE },
      { path: '^(node:)?(fs|child_process|net|https?|os)(/|$)' },
    ),
    rule(
      'pure',
      'This code imports only pure code.',
      { path: PURE },
      { ...atRunTime, path: within(...LAYERS), pathNot: PURE },
    ),
    rule(
      'deterministic',
      'Workflow code takes only types from here.',
      { path: within('workflows') },
      { ...atRunTime, pathNot: DETERMINISTIC },
    ),
    rule(
      'workspace-entry',
      'Use workspace/index.ts.',
      { pathNot: within('workspace') },
      { path: '^workspace/(?!index\\.ts$)' },
    ),
    rule(
      'client',
      'The client reaches Temporal through worker/.',
      { path: within('client') },
      { path: within('activities', 'workflows') },
    ),
    rule(
      'face',
      "The command line and the web app use only the library's main export.",
      { path: within('cli', 'web') },
      { path: within(...LAYERS), pathNot: [within('common', 'cli', 'web'), '^client/(index|authoring)\\.ts$'] },
    ),
  ],
  options: {
    exclude: '^(test|bench|scripts|dist|examples)/|^[^/]+\\.js$',
    doNotFollow: 'node_modules',
    tsPreCompilationDeps: true,
    preserveSymlinks: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] },
    skipAnalysisNotInRules: true,
  },
};
