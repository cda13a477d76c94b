import { randomInt } from 'node:crypto';
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import type { JsonObject } from '../../common/json.ts';
import { clip, localQueue, SHARED_QUEUE, WORKFLOW_TYPE } from '../../common/protocol.ts';
import { reachableSteps } from '../../manifest/graph.ts';
import {
  bodyOf,
  formatProblem,
  ManifestError,
  type ManifestSource,
  type Plan,
  resolveInputs,
  type Step,
} from '../../manifest/index.ts';
import type { Selection } from '../../runs/origin.ts';
import { checkReadiness } from '../../runs/readiness.ts';
import { registerRun } from '../../runs/record.ts';
import { MASKED_INPUT, type RunRequest } from '../../runs/request.ts';
import { Masker } from '../../secrets/index.ts';
import { compile } from '../../steps/index.ts';
import type { RunHeader } from '../../store/index.ts';
import { usesCluster } from '../../worker/server/index.ts';
import type { Temporal } from '../../worker/temporal.ts';
import { locateSource } from '../../workspace/index.ts';
import type { Engine } from '../engine.ts';
import { readManifest } from '../manifests/read.ts';
import type { StartOptions } from '../types.ts';

/** A run that has passed every check that can be made before it starts. */
export interface Launch {
  id: string;
  plan: Plan;
  /** All of them, defaults filled in. */
  inputs: JsonObject;
  /** Its `inputs` are only those that were given, so that it can serve for many runs. */
  request: RunRequest;
  shared: boolean;
}

/** No look-alikes, and no vowels to spell words with. */
const ID_ALPHABET = '23456789bcdfghjkmnpqrstvwxz';
/** A request above this goes to the store, as the server warns of large payloads well before it refuses them. */
const INLINE_REQUEST_BYTES = 256 * 1024;

export const NO_WORKER = `No worker serves the "${SHARED_QUEUE}" queue, so nothing happens until one does. Start one with "capstan worker".`;

/** Starts with a letter, so that no program takes it for a number. */
export function newRunId(): string {
  return Array.from({ length: 10 }, (_, place) => ID_ALPHABET[randomInt(place === 0 ? 8 : 0, ID_ALPHABET.length)]).join(
    '',
  );
}

export async function sourceOf({ cwd }: Engine, manifest: string | ManifestSource): Promise<ManifestSource> {
  if (typeof manifest !== 'string') return manifest;
  return readManifest(cwd === process.cwd() ? manifest : path.resolve(cwd, manifest));
}

export function compileWithNotices(engine: Engine, source: ManifestSource): Plan {
  const { plan, problems } = compile(source);
  if (!plan) throw new ManifestError(problems);
  for (const warning of problems) engine.notice(formatProblem(warning));
  return plan;
}

/** Checks the inputs. A secret's value among them is masked, since inputs are stored and shown. */
export function inputsOf(
  engine: Engine,
  plan: Plan,
  id: string,
  options: Pick<StartOptions, 'inputs' | 'textInputs'>,
): { all: JsonObject; given: JsonObject } {
  const resolved = resolveInputs(plan, { values: options.inputs, text: options.textInputs }, id);
  const all = Masker.for(plan.secrets, engine.env).json(resolved);
  if (JSON.stringify(all) !== JSON.stringify(resolved)) engine.notice(MASKED_INPUT);
  const names = new Set(Object.keys({ ...options.inputs, ...options.textInputs }));
  return { all, given: Object.fromEntries(Object.entries(all).filter(([name]) => names.has(name))) };
}

/** @param ahead The steps that the run can come to. */
export function selectionOf({ sample, only }: Selection, ahead: Step[]): Selection {
  if (sample !== undefined && !(Number.isInteger(sample) && sample > 0))
    throw new CapstanError(`A sample of ${sample} items is not possible. Give a whole number, 1 or more.`);
  if ((sample !== undefined || only) && !ahead.some(bodyOf))
    throw new CapstanError(
      '--sample and --only choose among the items of a top-level for_each, and the run comes to none. Leave them out.',
    );
  return { sample, only };
}

export const requestFor = ({ text, ...rest }: ManifestSource): RunRequest => ({ manifest: text, ...rest });

export async function prepareLaunch(engine: Engine, options: StartOptions, id = newRunId()): Promise<Launch> {
  const read = await sourceOf(engine, options.manifest);
  const source = { ...read, overrides: options.overrides ?? read.overrides };
  const plan = compileWithNotices(engine, source);
  const inputs = inputsOf(engine, plan, id, options);
  const ahead = reachableSteps(plan, plan.startsWith);
  const selection = selectionOf(options, ahead);
  const shared = (options.shared ?? false) || usesCluster(engine.env);
  if (!shared) await checkReadiness(plan, ahead, inputs.all, engine.env);

  const namesItsOwn = plan.repositories[0]!.provider !== null;
  const file = source.fileName === undefined ? undefined : path.resolve(engine.cwd, source.fileName);
  const manifests = file ? [file, ...Object.keys(source.files ?? {}).map((key) => path.resolve(file, '..', key))] : [];
  const located = await locateSource(options.repo, engine.cwd, engine.env, manifests);
  const { location, warnings } = options.uncommitted ? { ...located, warnings: [] } : located;
  if (!namesItsOwn) warnings.forEach((warning) => engine.notice(warning));
  else if (options.repo)
    engine.notice(`The manifest names its own primary repository, so ${options.repo} is not used.`);
  const repo = (!namesItsOwn && location) || undefined;
  return {
    id,
    plan,
    inputs: inputs.all,
    request: { ...requestFor(source), ...selection, inputs: inputs.given, repo, uncommitted: options.uncommitted },
    shared,
  };
}

const queueOf = ({ id, shared }: Launch): string => (shared ? SHARED_QUEUE : localQueue(id));

function register({ store }: Engine, prepared: Launch): Promise<RunHeader> {
  const { id, plan, inputs, request } = prepared;
  const { repo: repository = null, resume } = request;
  const resumedFrom = resume ? { run: resume.run, snapshot: resume.snapshot! } : null;
  return registerRun(store, { id, taskQueue: queueOf(prepared), repository, resumedFrom, plan, inputs });
}

export const wholeRequest = ({ request, inputs }: Launch): RunRequest => ({ ...request, inputs });

/** Gives false if Temporal has, or has had, a workflow with this id. */
async function startWorkflow({ store }: Engine, temporal: Temporal, prepared: Launch): Promise<boolean> {
  const { id, plan } = prepared;
  const whole = wholeRequest(prepared);
  const text = JSON.stringify(whole);
  const argument: RunRequest =
    Buffer.byteLength(text) > INLINE_REQUEST_BYTES ? { stored: await store.blobs.put(text) } : whole;
  return temporal.ask(async ({ workflow }) => {
    try {
      await workflow.start(WORKFLOW_TYPE, {
        workflowId: id,
        workflowIdReusePolicy: 'REJECT_DUPLICATE',
        taskQueue: queueOf(prepared),
        args: [argument],
        staticSummary: clip(plan.name),
        staticDetails: plan.description?.slice(0, 4000),
      });
      return true;
    } catch (error) {
      // By name, so that Temporal's client stays unloaded until it is needed.
      if ((error as Error).name === 'WorkflowExecutionAlreadyStartedError') return false;
      throw error;
    }
  });
}

export async function launch(engine: Engine, prepared: Launch): Promise<string> {
  const { id, shared } = prepared;
  const temporal = await engine.temporal();
  const hosting = shared ? undefined : await engine.reserve(temporal, id);
  const header = await register(engine, prepared);
  try {
    if (!(await startWorkflow(engine, temporal, prepared)))
      throw new CapstanError(`Temporal already has a workflow "${id}". Start the run again.`);
  } catch (error) {
    await engine.store.runs.remove(header);
    throw error;
  }
  if (hosting) hosting.startedWith = wholeRequest(prepared);
  if (shared && !(await temporal.isServed(SHARED_QUEUE))) engine.notice(NO_WORKER);
  return id;
}

/**
 * Starts a shared run under an id that others may be starting too, and says whether this call did.
 * Temporal decides first, so that one who fails has no record to take away from one who succeeds.
 */
export async function launchOnce(engine: Engine, prepared: Launch): Promise<boolean> {
  const isFirst = await startWorkflow(engine, await engine.temporal(), prepared);
  if (isFirst && !(await engine.store.runs.header(prepared.id))) await register(engine, prepared);
  return isFirst;
}
