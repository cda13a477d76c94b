// The three agents of docs/agents.md, as released, on a scripted model. Run with `npm run test:agents`.
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { parse } from 'yaml';
import { packageFile } from '../../system/paths.ts';
import { git } from '../support/git.ts';
import { until, useHarness } from '../support/harness.ts';
import { call, type ModelAnswer, type ScriptedModel, type SeenRequest, startModel } from '../support/model.ts';
import { testWith, TOOLS } from '../support/programs.ts';

const FOLDER = path.join(TOOLS, 'agents');
const BIN = path.join(FOLDER, 'node_modules', '.bin');
const PACKAGES =
  '@agentclientprotocol/claude-agent-acp@0.101.0 @agentclientprotocol/codex-acp@2.13.0 @google/gemini-cli@0.72.0';
const IS_INSTALLED = fs.existsSync(BIN) && parseInt(process.versions.node, 10) >= 22;
const INSTALL = `npm install --prefix ${FOLDER} --ignore-scripts ${PACKAGES} (with Node.js 22 or later)`;

let model: ScriptedModel;
// Whatever an agent's settings leave on meets this proxy, and goes no further.
const wall = http.createServer((_, response) => response.writeHead(403).end());
const h = useHarness(async () => {
  // The stand-in's rules cover only the parts of each protocol that Capstan itself uses.
  model = await startModel(undefined, 'compatible', { checksRequests: false });
  await new Promise<void>((resolve) => wall.listen(0, '127.0.0.1', resolve));
  return {
    ANTHROPIC_API_KEY: 'dummy-for-claude',
    OPENAI_API_KEY: 'dummy-for-codex',
    GEMINI_API_KEY: 'dummy-for-gemini',
  };
});
afterAll(() => (wall.close().closeAllConnections(), model.close()));

/** A new home for each run, with updates, telemetry and the search for a cloud's credentials off. */
function environment(): Record<string, string> {
  const home = fs.mkdtempSync(path.join(h.folder, 'agent-'));
  const files = {
    '.gemini/settings.json': JSON.stringify({
      general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
      privacy: { usageStatisticsEnabled: false },
      telemetry: { enabled: false },
    }),
    '.codex/config.toml': [
      `openai_base_url = "${model.url}"`,
      'check_for_update_on_startup = false',
      'analytics.enabled = false',
      'feedback.enabled = false',
      'otel = { exporter = "none", metrics_exporter = "none" }',
      'features = { plugins = false, apps = false, enable_request_compression = false }',
    ].join('\n'),
  };
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(home, name)));
    fs.writeFileSync(path.join(home, name), text);
  }
  const { origin } = new URL(model.url);
  const proxy = `http://127.0.0.1:${(wall.address() as AddressInfo).port}`;
  return {
    ...{ HOME: home, CODEX_HOME: path.join(home, '.codex'), CLAUDE_CONFIG_DIR: home, GEMINI_CLI_HOME: home },
    ...{ HTTP_PROXY: proxy, HTTPS_PROXY: proxy, http_proxy: proxy, https_proxy: proxy },
    ...{ NO_PROXY: '127.0.0.1,localhost', no_proxy: '127.0.0.1,localhost' },
    ...{ AWS_EC2_METADATA_DISABLED: 'true', METADATA_SERVER_DETECTION: 'none', NO_BROWSER: '1' },
    ...{ CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1', DISABLE_AUTOUPDATER: '1', DISABLE_TELEMETRY: '1' },
    ...{ ANTHROPIC_BASE_URL: origin, GOOGLE_GEMINI_BASE_URL: origin },
    PATH: [BIN, path.dirname(process.execPath), process.env.PATH].join(path.delimiter),
  };
}

/** The agent's example, with some of its agent's keys changed. */
function example(name: string, changes: object = {}): object {
  const text = fs.readFileSync(packageFile('examples', 'agents', `${name}.yaml`), 'utf8');
  const { steps, ...rest } = parse(text) as { steps: [{ agent: object }] };
  return {
    ...rest,
    env: environment(),
    steps: [{ ...steps[0], timeout: '45s', agent: { ...steps[0].agent, ...changes } }],
  };
}

describe.each<[string, string, ModelAnswer]>([
  ['claude', 'claude-sonnet', call('Write', { file_path: 'hello.txt', content: 'Hello!\n' })],
  ['codex', 'gpt-5.5', call('exec_command', { cmd: 'echo Hello! | tee hello.txt' })],
  ['gemini', 'gemini-2.5-pro', call('write_file', { file_path: 'hello.txt', content: 'Hello!\n' })],
])('%s', (name, modelName, write) => {
  const real = (title: string, body: () => Promise<void>): void => testWith(IS_INSTALLED, INSTALL, title, body);
  /** Beside its work, an agent asks for such things as a title for the session, with no tools. */
  const follow = (then: () => ModelAnswer | Promise<ModelAnswer>): void =>
    model.follow(({ tools, results }) => (tools.length === 0 ? { say: '{}' } : results.length === 0 ? write : then()));
  const working = (): SeenRequest[] => model.requests.filter(({ tools }) => tools.length > 0);

  real('runs its example on the model that it names, at a known cost', async () => {
    follow(() => ({ say: 'Written.' }));
    const run = await h.task(example(name));
    expect([run.failure, run.warnings, run.outputs.greet]).toEqual([null, [], 'Written.']);
    expect(git(h.repo, 'show', `${run.branch}:hello.txt`)).toBe('Hello!');
    expect(working()[0]!.body.model ?? working()[0]!.url).toContain(modelName);
    expect(run.usage).toMatchObject({ model_calls: 1, input_tokens: 20, output_tokens: 10 });
    expect(run.usage.cost_usd).toBeGreaterThan(0);
  });

  real('changes nothing in a step that only reads', async () => {
    follow(() => ({ say: 'Looked.' }));
    const run = await h.task(example(name, { extends: 'Default' }));
    expect([run.branch, run.warnings]).toEqual([null, []]);
    expect(working().length).toBeGreaterThan(0);
  });

  real('fails when its model does', async () => {
    model.follow(() => ({ status: 400, error: { message: 'Scripted refusal' } }));
    expect((await h.task(example(name))).failure?.message).toContain('Scripted refusal');
  });

  real('has its tokens counted when it is cancelled', async () => {
    follow(() => new Promise(() => {}));
    const id = await h.begin(example(name));
    await until(() => working().length > 1);
    const { input_tokens, output_tokens } = (await h.capstan.cancel(id)).usage;
    expect(input_tokens + output_tokens).toBe(15);
  });
});
