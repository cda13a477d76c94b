import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';
import { ROOT_KEY } from '../../common/step-key.ts';
import { templatesIn } from '../../manifest/index.ts';
import type { Plan, Step, Template } from '../../manifest/plan.ts';
import type { LoadedRun } from '../../runs/origin.ts';
import type { ScriptRequest, ScriptResult } from '../../sandbox/index.ts';
import { inheritedPathWarning } from '../../sandbox/inherited-paths.ts';
import { Masker } from '../../secrets/index.ts';
import type { Hash, Store } from '../../store/index.ts';
import { render, renderScript, renderValue, type Scope, TemplateError } from '../../template/index.ts';
import type { FileHistory, PinnedRepository, Workspace } from '../../workspace/index.ts';
import type { ActivityContext, Services } from './context.ts';
import { environmentFor, type ShellOptions } from './environment.ts';
import type { Unsealer } from './exact.ts';
import { namesOtherCheckout, OTHER_CHECKOUT } from './other-checkouts.ts';
import { exitReason, LEFT_RUNNING } from './outcome.ts';
import { buildScope } from './scope.ts';
import { StepLog } from './step-log.ts';
import type { Frame, StepCall } from './types.ts';

/** What it takes to start a program as part of a step. */
export type ShellSetting = Pick<ScriptRequest, 'cwd' | 'env' | 'sandbox' | 'workspace' | 'ports'>;

const checkedRuns = new WeakSet<LoadedRun>();
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** One activity's view of one step: its templates' scope, its files, its shell and its log. Each is made on first use. */
export class StepSession<S extends Step = Step> {
  readonly services: Services;
  readonly store: Store;
  readonly masker: Masker;
  readonly log: StepLog;
  readonly history: FileHistory;
  #workspace: Promise<Workspace> | undefined;
  readonly #timers: NodeJS.Timeout[] = [];

  /**
   * @param plan The manifest that holds the step: the run's own, or a `task` step's.
   * @param baseFiles As they were before the step, where earlier activities of it have changed them.
   */
  constructor(
    readonly context: ActivityContext,
    readonly run: LoadedRun,
    readonly plan: Plan,
    readonly step: S,
    readonly call: StepCall,
    readonly baseFiles: Hash = call.files,
  ) {
    this.services = context.services;
    this.store = context.services.store;
    this.masker = Masker.for(run.plan.secrets, this.services.env);
    this.history = this.services.workspaces.history(run.id, run.origin.repositories);
    this.log = new StepLog(this.store.logs.writer(run.id, call.key, context.epoch), this.masker);
  }

  /** For values that are only passed on or compared, where a secret that has changed is no reason to fail. */
  get lenient(): Unsealer {
    return { store: this.store, masker: this.masker, onLost: (message) => this.warn(message) };
  }

  /** The globals that `templates` name. They are masked, as they were stored, unless `exact` is given. */
  scope(
    templates: Template[],
    { script = false, frame = this.call.frame, exact }: { script?: boolean; frame?: Frame; exact?: Unsealer } = {},
  ): Promise<Scope> {
    const repositories = async (): Promise<Workspace['repositories']> => (await this.workspace()).repositories;
    return buildScope(
      {
        store: this.store,
        run: this.run,
        plan: this.plan,
        frame,
        loop: this.call.loop,
        key: this.call.key,
        repositories,
        exact,
      },
      templates,
      script,
    );
  }

  async render(template: Template): Promise<string> {
    return render(template, await this.scope([template]));
  }

  async renderValue(value: Json, { exact = false } = {}): Promise<Json> {
    return renderValue(value, await this.scope(templatesIn(value), { exact: exact ? this : undefined }));
  }

  /** One that is only shown must not be exact, since quoting can hide a secret from the masker. */
  async renderScript(template: Template, { exact = true, frame = this.call.frame } = {}): Promise<string> {
    return renderScript(
      template,
      await this.scope([template], { script: true, frame, exact: exact ? this : undefined }),
    );
  }

  /** The checkout, holding exactly `call.files`. */
  workspace(): Promise<Workspace> {
    const { origin } = this.run;
    const { slot, files } = this.call;
    const donorRun = slot.donor ? this.run.id : origin.donor;
    return (this.#workspace ??= this.services.workspaces.open({
      runId: this.run.id,
      repositories: origin.repositories,
      slot: slot.name,
      files,
      copySource: donorRun ? { runId: donorRun, slot: slot.donor ?? slot.name } : undefined,
      setup: (repository, workspace) => runSetup(this, repository, workspace),
      warn: (message) => void this.warn(message),
      signal: this.context.signal,
    }));
  }

  /** Stores the files as they are now. */
  async captureFiles(): Promise<Hash> {
    const workspace = await this.#workspace?.catch(() => undefined);
    return workspace ? workspace.capture() : this.call.files;
  }

  /** Throws if the checkout was deleted while it was open, since that explains whatever else went wrong. */
  async checkWorkspace(): Promise<void> {
    (await this.#workspace?.catch(() => undefined))?.check();
  }

  /** The step's folder, environment and sandbox. The manifest's services are ready by then. */
  async shellSetting(options: ShellOptions = this.step): Promise<ShellSetting> {
    const workspace = await this.workspace();
    const written = options.workingDirectory ?? '.';
    const folder = render(written, await this.scope([written], { exact: this }));
    const cwd = path.resolve(workspace.path, folder);
    if (!fs.statSync(cwd, { throwIfNoEntry: false })?.isDirectory()) {
      throw new CapstanError(
        `The working_directory "${folder}" is not a folder in the workspace. Create it in an earlier step, or correct the path.`,
      );
    }
    const scope = await this.scope(Object.values(options.env), { exact: this });
    const primary = this.run.origin.repositories[0]!;
    const setting = { cwd, env: environmentFor(this, options, scope, primary), sandbox: options.sandbox, workspace };
    await this.#checkInheritedPaths(setting, primary.location);
    return this.services.servicePool.connect(this, setting, (id) => manifestSetting(this, id, primary, workspace));
  }

  async #checkInheritedPaths({ env, sandbox, workspace }: ShellSetting, source: string | null): Promise<void> {
    if (sandbox.type === 'virtual' || !source?.startsWith('/') || checkedRuns.has(this.run)) return;
    checkedRuns.add(this.run);
    const warning = inheritedPathWarning(env, source, workspace.path);
    if (warning) await this.warn(warning);
  }

  /** Runs a rendered script with its output going to the log. Throws if the activity itself is stopped. */
  async runScript(script: string, setting: ShellSetting, signal: AbortSignal): Promise<ScriptResult> {
    const onOutput = (text: string, stream: string): void => this.log.write(text, stream);
    if (namesOtherCheckout([script, setting.cwd], setting.workspace.path))
      await this.warn(`Step "${this.step.id}" ${OTHER_CHECKOUT}`);
    await this.context.confirm();
    const result = await this.services.shells.run({ ...setting, script, signal, onOutput });
    if (result.aborted) this.context.signal.throwIfAborted();
    if (result.leftRunning) await this.warn(`Step "${this.step.id}": ${LEFT_RUNNING}`);
    return result;
  }

  /** Fires when the activity is stopped or `ms` from now. */
  timeLimit(ms: number | null = this.step.timeoutMs): AbortSignal {
    if (ms === null) return this.context.signal;
    const timeUp = new AbortController();
    this.#timers.push(setTimeout(() => timeUp.abort(), Math.min(ms, LONGEST_TIMER_MS)));
    return AbortSignal.any([this.context.signal, timeUp.signal]);
  }

  /** Tells whoever follows the run. */
  async warn(message: string): Promise<void> {
    this.log.note(message);
    // The log has it too, so a store that is down for a moment need not fail the step.
    await this.store.runs.warn(this.run.id, this.masker.text(message)).catch(() => {});
  }

  async close(): Promise<void> {
    this.#timers.forEach(clearTimeout);
    (await this.#workspace?.catch(() => undefined))?.release();
    await this.log.close();
  }
}

const SETUP_TIMEOUT_MS = 3_600_000;

function rendersIn(scope: Scope, template: Template): boolean {
  try {
    render(template, scope);
    return true;
  } catch (error) {
    if (error instanceof TemplateError) return false;
    throw error;
  }
}

/** For what is no step: the manifest's default sandbox, and those of its variables that need no step to have run. */
async function manifestSetting(
  session: StepSession,
  id: string,
  repository: PinnedRepository,
  workspace: Workspace,
): Promise<ShellSetting> {
  const { store, run } = session;
  const repositories = (): Promise<Workspace['repositories']> => Promise.resolve(workspace.repositories);
  const source = {
    store,
    run,
    plan: run.plan,
    frame: { head: null, task: null },
    loop: null,
    key: ROOT_KEY,
    repositories,
  };
  const scope = await buildScope(source, Object.values(run.plan.env));
  const known = Object.fromEntries(Object.entries(run.plan.env).filter(([, template]) => rendersIn(scope, template)));
  const { sandbox } = run.plan;
  const env = environmentFor(session, { id, env: known, sandbox, workingDirectory: null }, scope, repository);
  const cwd = workspace.repositories.find(({ name }) => name === repository.name)!.path;

  // A sandbox lets a script write to the primary repository, which for its own setup each one is.
  const own = workspace.repositories.map((other) => ({ ...other, primary: other.name === repository.name }));
  return { cwd, env, sandbox, workspace: { path: cwd, repositories: own, readable: workspace.readable } };
}

/** Prepares a new checkout. */
async function runSetup(session: StepSession, repository: PinnedRepository, workspace: Workspace): Promise<void> {
  const setting = await manifestSetting(session, 'setup', repository, workspace);
  session.log.note(`Running the setup of ${repository.name}.`);
  const result = await session.runScript(repository.setup ?? '', setting, session.timeLimit(SETUP_TIMEOUT_MS));
  if (result.aborted) throw new CapstanError(`The setup of ${repository.name} did not finish within an hour.`);
  if (result.exitCode !== 0) throw new CapstanError(`The setup of ${repository.name} failed. ${exitReason(result)}`);
}
