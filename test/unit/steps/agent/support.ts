// One agent or prompt step with no Temporal: its activities are called in order, on a real store and a real checkout.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { openRun } from '../../../../activities/open-run.ts';
import type { Json } from '../../../../common/json.ts';
import { stepKey } from '../../../../common/step-key.ts';
import { endRun } from '../../../../runs/ending.ts';
import { keptWork } from '../../../../runs/kept.ts';
import { runLoader } from '../../../../runs/origin.ts';
import { workspacesFor } from '../../../../runs/workspaces.ts';
import { Shells } from '../../../../sandbox/index.ts';
import { askAgent, openAgent, runTools, summarizeAgent } from '../../../../steps/agent/work.ts';
import type { Move, MoveInput, MoveName, Progress } from '../../../../steps/conversation/move.ts';
import { compileOrThrow } from '../../../../steps/index.ts';
import { askPrompt } from '../../../../steps/prompt/work.ts';
import type { ActivityContext, Services } from '../../../../steps/session/context.ts';
import { ServicePool } from '../../../../steps/session/service-pool.ts';
import type { StepCall, StepResult } from '../../../../steps/session/types.ts';
import { getValue, openStore, runFolder } from '../../../../store/index.ts';
import type { Usage } from '../../../../store/usage.ts';
import { agentTask, CODING, workerEnv } from '../../../support/agents/tasks.ts';
import { createRepository, git, PLAIN_GIT_ENV } from '../../../support/git.ts';
import { inTurns, type ScriptedModel, startModel } from '../../../support/model.ts';

const MOVES: Record<MoveName, (context: ActivityContext, input: MoveInput) => Promise<Progress>> = {
  askPrompt,
  openAgent,
  askAgent,
  runTools,
  summarizeAgent,
  runOutsideAgent: async (context, input) =>
    (await import('../../../../steps/agent/outside/index.ts')).runOutsideAgent(context, input),
};

interface Options {
  /** Without one the checkout starts empty, which is quicker. */
  repo?: string;
  /** Added to the worker's variables. */
  env?: NodeJS.ProcessEnv;
  /** Takes the place of each wait for a provider. By default there is none. */
  wait?: () => Promise<void>;
}

export interface Done extends Pick<StepResult, 'ok' | 'reason'> {
  id: string;
  output: Json;
  errors: Json;
  warnings: string[];
  usage: Usage;
  /** Whether a resume would go on from one of its turns. */
  goesOn: boolean;
  log: string;
  /** Ends the run, and gives its branch in `repo` if it has one. */
  branch(): Promise<string | null>;
  /** A file on that branch, and the names at its top. */
  file(name: string): Promise<string>;
  names(): Promise<string>;
}

async function makeMoves(
  context: ActivityContext,
  call: StepCall,
  activity: MoveName,
  { wait }: Options,
): Promise<StepResult> {
  const { files } = call;
  let move: Move = {
    activity,
    label: '',
    conversation: null,
    files,
    spentMs: 0,
    answered: false,
    faults: 0,
    delayMs: 0,
  };
  for (;;) {
    const progress = await MOVES[move.activity](context, { call, move });
    if ('result' in progress) return progress.result;
    move = progress.next;
    if (move.delayMs > 0) await wait?.();
  }
}

/** A worker's services and a scripted model, for all the tests of a file. Steps find `folder` in $OUT. */
export class Steps {
  readonly folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-test-')));
  readonly repo = createRepository(path.join(this.folder, 'repo'));
  readonly home = path.join(this.folder, 'home');
  model!: ScriptedModel;
  /** The id of the latest run, from its start on. */
  id = '';
  #services!: Services;
  #count = 0;

  /** @param more Added to the worker's variables. */
  constructor(more: NodeJS.ProcessEnv = {}) {
    beforeAll(async () => {
      const { home, folder } = this;
      this.model = await startModel();
      const env = { ...PLAIN_GIT_ENV, CAPSTAN_HOME: home, OUT: folder, ...workerEnv(this.model), ...more };
      const store = await openStore(env);
      this.#services = {
        env,
        home,
        store,
        loadRun: runLoader(store, compileOrThrow),
        workspaces: workspacesFor(env, store),
        shells: new Shells({ home, env, storeLocation: store.backend.location }),
        servicePool: new ServicePool(store),
        tools: [],
        count() {},
        hasSearchAttributes: () => Promise.resolve(false),
      };
    });
    afterAll(async () => {
      await this.model.close();
      fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
    });
  }

  repository(files: Record<string, string | Uint8Array>): string {
    return createRepository(path.join(this.folder, `repository-${++this.#count}`), files);
  }

  /** Opens a run, and does the first step of its manifest. Throws if the run cannot be opened. */
  async run(manifest: object, options: Options = {}): Promise<Done> {
    const { repo, env } = options;
    const services = { ...this.#services, env: { ...this.#services.env, ...env } };
    const { store } = services;
    const id = (this.id = `run-${++this.#count}`);
    const context = { services, signal: new AbortController().signal, epoch: 0, again: false, async confirm() {} };
    const request = { manifest: JSON.stringify(manifest), repo };
    const { site } = (await openRun(context, { runId: id, taskQueue: 'none', request }))!;
    const step = (await services.loadRun(site.run.origin)).plan.steps[0]!;
    const visit = { number: 1, startedAt: new Date().toISOString() };
    const call = { ...site, key: stepKey(site.key, 1, step.id), address: [step.id], attempt: 1, visit };
    const first = step.kind === 'agent' ? 'openAgent' : 'askPrompt';
    const { ok, reason, output, errors, files } = await makeMoves(context, call, first, options);

    const end = async (): Promise<string | null> => {
      const record = { ...(await store.runs.record(id)), origin: site.run.origin };
      const status = ok ? 'succeeded' : 'failed';
      return (await endRun(services, id, record, { status, failure: null }, files)).ending!.branch;
    };
    let ended: Promise<string | null> | undefined;
    const branch = (): Promise<string | null> => (ended ??= end());
    return {
      id,
      ok,
      reason,
      output: output && (await getValue(store.blobs, output)),
      errors: errors && (await getValue(store.blobs, errors)),
      warnings: await store.runs.warnings(id),
      usage: await store.usage.total(id),
      log: (await store.backend.read(`${runFolder(id)}/logs/${call.key}/0.log`))!.toString(),
      goesOn: (await keptWork(store, { run: id, key: call.key, failed: !ok }, null)).steps.some(({ next }) => next),
      branch,
      file: async (name) => git(repo!, 'show', `${await branch()}:${name}`),
      names: async () => git(repo!, 'ls-tree', '--name-only', `${await branch()}`),
    };
  }

  /** Has an agent make these calls in one turn, and gives what it was told of each. */
  async callTools(
    calls: [string, unknown][],
    { manifest = agentTask(CODING), ...options }: Options & { manifest?: object } = {},
  ): Promise<{ results: string[]; run: Done }> {
    this.model.follow(inTurns({ calls }));
    const run = await this.run(manifest, options);
    expect(run.reason).toBeNull();
    return { results: this.model.requests[1]!.results, run };
  }
}
