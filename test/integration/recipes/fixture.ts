import type { RunSummary } from '../../../client/index.ts';
import { init } from '../../../client/manifests/recipes.ts';
import type { JsonObject } from '../../../common/json.ts';
import { git } from '../../support/git.ts';
import { useHarness } from '../../support/harness.ts';
import { call, type ModelAnswer, type ScriptedModel, startModel } from '../../support/model.ts';

export const model: ScriptedModel = await startModel();
afterAll(() => model.close());

export const harness = useHarness(() => ({
  ...model.env,
  npm_config_offline: 'true',
  npm_config_audit: 'false',
  npm_config_update_notifier: 'false',
}));

export const testOf = (module: string, assertion: string): string =>
  `const assert = require('node:assert');\nconst ${module} = require('../src/${module}');\nassert.${assertion};\n`;

export const MONEY = 'exports.add = (a, b) => a + b;\n';
export const CART = "const { add } = require('./money');\nexports.total = (prices) => prices.reduce(add, 0);\n";

/** Runs all the tests in one process. */
export const TEST_COMMAND = `node -e "fs.readdirSync('test').forEach((name) => require('./test/' + name))"`;

/** A project whose tests pass. It has no package.json, as npm takes longer to start than the rest of a step. */
export const SHOP = {
  'src/money.js': MONEY,
  'src/cart.js': CART,
  'test/cart.test.js': testOf('cart', 'equal(cart.total([2, 3]), 5)'),
};

export const write = (path: string, content: string): ModelAnswer => call('write_file', { path, content });

/** Casts the agents: one whose instructions hold a cue gives that cue's answers turn by turn, and then stops. */
export function cast(parts: Record<string, ModelAnswer[]>): void {
  model.follow(({ text, turn }) => {
    const cue = Object.keys(parts).find((words) => text.includes(words));
    if (cue === undefined) return call('task_failed', { reason: 'No agent was expected here.' });
    return parts[cue]![turn] ?? call('stop', { output: 'Done.' });
  });
}

/** What the first agent with this cue was told. */
export const briefOf = (cue: string): string | undefined => model.requests.find(({ text }) => text.includes(cue))?.text;

export interface Trial {
  run: RunSummary;
  /** The files that the run's branch changes, with their content. */
  changes(run: RunSummary): Record<string, string>;
}

/** Does as a new user would: `init` in a repository, then a run of what that wrote. */
export async function tryRecipe(
  recipe: string,
  files: Record<string, string>,
  inputs: JsonObject = { test_command: TEST_COMMAND },
): Promise<Trial> {
  const repo = harness.repository(files);
  const { file } = await init(recipe, { cwd: repo, env: harness.env, output: harness.folder, force: true });
  const id = await harness.capstan.start({ manifest: file, repo, inputs, shared: true });
  const changes = ({ branch }: RunSummary): Record<string, string> => {
    const paths = git(repo, 'diff', '--name-only', '--diff-filter=d', `main..${branch}`).split('\n');
    return Object.fromEntries(paths.map((path) => [path, `${git(repo, 'show', `${branch}:${path}`)}\n`]));
  };
  return { run: await harness.capstan.follow(id), changes };
}

export async function approve({ id }: RunSummary): Promise<RunSummary> {
  await harness.capstan.approve(id);
  return harness.capstan.follow(id);
}
