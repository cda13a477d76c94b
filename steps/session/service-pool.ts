// The manifest's `services`: one set for each checkout, started by the first step there that runs a program.
import { setTimeout as sleep } from 'node:timers/promises';
import { CapstanError } from '../../common/errors.ts';
import { itemsInKey, parentKey, ROOT_KEY, stepKey } from '../../common/step-key.ts';
import { portVariable, type Service } from '../../manifest/plan.ts';
import type { LoadedRun } from '../../runs/origin.ts';
import type { RunningService, ScriptRequest, Shells } from '../../sandbox/index.ts';
import { reservePort } from '../../sandbox/network/ports.ts';
import { describeTail, StderrTail } from '../../sandbox/stderr-tail.ts';
import type { Masker } from '../../secrets/index.ts';
import type { Store } from '../../store/index.ts';
import { renderScript } from '../../template/index.ts';
import { StepLog } from './step-log.ts';
import type { StepCall } from './types.ts';

const PAUSE_MS = { first: 25, longest: 500 };
/** How soon a worker notices that a run has ended elsewhere: on another worker, or by a terminate. */
const WATCH_MS = 3000;

type ShellSetting = Pick<ScriptRequest, 'cwd' | 'env' | 'sandbox' | 'workspace' | 'ports'>;

/** The part of a step's session that services need. */
interface Session {
  run: LoadedRun;
  call: StepCall;
  store: Store;
  masker: Masker;
  services: { shells: Shells };
  context: { epoch: number; signal: AbortSignal; confirm(): Promise<void> };
  timeLimit(ms: number): AbortSignal;
  warn(message: string): Promise<void>;
  workspace(): Promise<{ id: string | undefined }>;
}

interface Started {
  program: RunningService;
  tail: StderrTail;
  hasEnded: boolean;
  /** Settles once it is gone and its log is written. */
  closed: Promise<void>;
}

/** The services of one checkout. Their ports stay the same when one of them is started again. */
class ServiceSet {
  readonly ports = new Map<string, Awaited<ReturnType<typeof reservePort>>>();
  readonly #started = new Map<string, Started>();
  readonly #stopped = new AbortController();

  constructor(
    readonly runId: string,
    readonly slot: string,
    readonly checkout: string | undefined,
  ) {}

  get variables(): Record<string, string> {
    return Object.fromEntries([...this.ports].map(([name, { port }]) => [portVariable(name), String(port)]));
  }

  /** Starts those that are not running, in the manifest's order, each once the one before it is ready. */
  async ensure(session: Session, services: Service[], settingFor: SettingFor): Promise<void> {
    for (const { name } of services) if (!this.ports.has(name)) this.ports.set(name, await reservePort());
    for (const service of services) {
      const earlier = this.#started.get(service.name);
      if (earlier && !earlier.hasEnded) continue;
      if (earlier) {
        const ending = await earlier.tail.explain('');
        await session.warn(`The service "${service.name}" had ended, and is started again. ${ending}`);
      }
      await this.#start(session, service, await settingFor(service.name));
    }
  }

  async stop(): Promise<void> {
    for (const { program, closed } of [...this.#started.values()].reverse())
      await Promise.all([program.stop(), closed]);
    this.#stopped.abort();
    for (const reserved of this.ports.values()) reserved.release();
  }

  async #start(session: Session, service: Service, base: ShellSetting): Promise<void> {
    const { run, store, masker, call, context } = session;
    const { port } = this.ports.get(service.name)!;
    const ports = [...this.ports.values()].map(({ port }) => port).filter((other) => other !== port);
    const setting = { ...base, ports, env: { ...base.env, ...this.variables, PORT: String(port) } };
    const scope = { inputs: run.inputs, session_id: run.id };
    const script = renderScript(service.run, scope);
    const ready = service.ready === null ? null : renderScript(service.ready, scope);

    await context.confirm();
    const program = await session.services.shells.serve({ ...setting, script, port, signal: this.#stopped.signal });
    const key = stepKey(this.slot === 'main' ? ROOT_KEY : parentKey(call.key), 0, service.name);
    const log = new StepLog(store.logs.writer(run.id, key, context.epoch), masker);
    const tail = new StderrTail(program, masker);
    log.note(`Starting the service "${service.name}" on port ${port}.`);
    program.stderr.on('data', (text: string) => log.write(text, 'stderr'));
    program.stdout.setEncoding('utf8').on('data', (text: string) => {
      log.write(text);
      tail.add(text);
    });
    const closed = program.exited.then(({ exitCode }) => {
      started.hasEnded = true;
      log.note(`The service ended with status ${exitCode}.`);
      return log.close();
    });
    const started: Started = { program, tail, hasEnded: false, closed };
    this.#started.set(service.name, started);
    try {
      if (ready !== null) await awaitReady(session, service, started, { ...setting, script: ready }, port);
    } catch (error) {
      this.#started.delete(service.name);
      await Promise.all([program.stop(), closed]);
      throw error;
    }
  }
}

async function awaitReady(
  session: Session,
  { name, timeoutMs }: Service,
  started: Started,
  probe: ShellSetting & { script: string },
  port: number,
): Promise<void> {
  const signal = session.timeLimit(timeoutMs);
  let said = '';
  for (let pause = PAUSE_MS.first; !signal.aborted; pause = Math.min(2 * pause, PAUSE_MS.longest)) {
    // A bridge into a jail accepts every connection, which would pass for the service's own answer.
    const isBridged = probe.sandbox.type === 'jail' && (await started.program.isListening());
    const ports = [...(probe.ports ?? []), ...(isBridged ? [port] : [])];
    const result = await session.services.shells.run({ ...probe, ports, signal, onOutput: () => {} });
    if (started.hasEnded) {
      const fix = 'Its "run" must stay in the foreground for as long as it serves.';
      const ending = await started.tail.explain('');
      const isDetached = (await started.program.exited).exitCode === 0;
      throw new CapstanError(
        `The service "${name}" ended before it was ready. ${isDetached ? `${fix} ` : ''}${ending}`,
      );
    }
    if (result.exitCode === 0) return;
    if (!result.aborted) said = result.stdout + result.stderr;
    await sleep(pause, undefined, { signal }).catch(() => {});
  }
  session.context.signal.throwIfAborted();
  throw new CapstanError(
    `The service "${name}" was not ready within ${timeoutMs / 1000}s. Have it listen on $PORT, or raise its "timeout". ` +
      `"capstan logs ${session.run.id} ${name}" shows its output. "ready" still failed. ${describeTail(session.masker.text(said))}`,
  );
}

/** The folder, environment and sandbox of a service. */
type SettingFor = (name: string) => Promise<ShellSetting>;

/** A worker's running services. */
export class ServicePool {
  /** By the checkout's path. */
  readonly #sets = new Map<string, ServiceSet>();
  readonly #watches = new Map<string, NodeJS.Timeout>();

  constructor(private readonly store: Store) {}

  /** Has the services of the session's checkout ready, and gives a setting that reaches them. */
  async connect(session: Session, setting: ShellSetting, settingFor: SettingFor): Promise<ShellSetting> {
    const { id, plan } = session.run;
    if (!plan.services) return setting;
    const { id: checkout } = await session.workspace();
    const earlier = this.#sets.get(setting.workspace.path);
    const set =
      earlier && earlier.checkout === checkout ? earlier : new ServiceSet(id, session.call.slot.name, checkout);
    this.#sets.set(setting.workspace.path, set);
    // Those of a checkout that was deleted would go on serving from a folder that is gone.
    if (set !== earlier) await earlier?.stop();
    if (!this.#watches.has(id)) this.#watches.set(id, setInterval(() => void this.#check(id), WATCH_MS).unref());
    await set.ensure(session, plan.services, settingFor);
    const ports = [...set.ports.values()].map(({ port }) => port);
    return { ...setting, ports, env: { ...setting.env, ...set.variables } };
  }

  /** Stops a run's services, or those of some of its checkouts. */
  async stop(runId: string, isMeant: (slot: string) => boolean = () => true): Promise<void> {
    const meant = [...this.#sets].filter(([, set]) => set.runId === runId && isMeant(set.slot));
    for (const [path] of meant) this.#sets.delete(path);
    if (![...this.#sets.values()].some((set) => set.runId === runId)) {
      clearInterval(this.#watches.get(runId));
      this.#watches.delete(runId);
    }
    await Promise.all(meant.map(([, set]) => set.stop()));
  }

  /** For a step that is about to wait. Items that run beside it keep theirs. */
  stopForWait({ run, call: { slot, key } }: Session): Promise<void> {
    const isAlone = itemsInKey(key).length === 0;
    return this.stop(run.id, (name) => isAlone || name === slot.name || name === slot.donor);
  }

  async #check(runId: string): Promise<void> {
    const record = await this.store.runs.record(runId).catch(() => undefined);
    if (record?.ending) await this.stop(runId);
  }
}
