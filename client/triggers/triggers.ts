// From a webhook's delivery to at most one run.
import { CapstanError } from '../../common/errors.ts';
import { isObject, type Json, type JsonObject } from '../../common/json.ts';
import { SHARED_QUEUE } from '../../common/protocol.ts';
import { convert } from '../../manifest/input-types.ts';
import { Masker } from '../../secrets/index.ts';
import { StoreError } from '../../store/index.ts';
import { render, renderCondition, renderValue, TemplateError } from '../../template/index.ts';
import { locateSource } from '../../workspace/index.ts';
import type { Engine } from '../engine.ts';
import { type Launch, launchOnce, NO_WORKER, prepareLaunch } from '../runs/start.ts';
import { readTriggers, type Trigger } from './trigger-file.ts';
import { type Delivery, payloadOf, sha256, SOURCES } from './trigger-sources.ts';

export type { Delivery };

/** What became of a delivery. `invalid` ones would fail in the same way if sent again. */
export type Receipt =
  | { outcome: 'started' | 'duplicate'; run: string; warning?: string }
  | { outcome: 'ignored' | 'invalid' | 'unauthorized' | 'unknown'; reason: string };

/** What a trigger's templates see. */
type Event = { payload: Json; event: string; delivery: string };

function eventOf(trigger: Trigger, delivery: Delivery): Event {
  const { eventHeader, deliveryHeader } = SOURCES[trigger.source];
  return {
    payload: payloadOf(delivery),
    event: delivery.headers.get(eventHeader) ?? '',
    delivery: delivery.headers.get(deliveryHeader) || sha256(delivery.body).toString('hex'),
  };
}

function whyIgnored({ source, events, condition }: Trigger, scope: Event): string | undefined {
  const { event, payload } = scope;
  if (event === SOURCES[source].ping) return 'This is a ping, and the signature is right.';
  const exact = isObject(payload) && typeof payload.action === 'string' ? `${event}.${payload.action}` : event;
  if (events.length > 0 && !events.includes(event) && !events.includes(exact))
    return `The event "${exact.slice(0, 100)}" is not one of: ${events.join(', ')}.`;
  try {
    return condition === null || renderCondition(condition, scope) ? undefined : 'The condition is false.';
  } catch (error) {
    if (!(error instanceof TemplateError)) throw error;
    return `In "condition": ${error.message}`;
  }
}

/** Says which of the trigger's keys a fault is in. */
function rendering<T>(key: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof TemplateError ? new CapstanError(`In "${key}": ${error.message}`) : error;
  }
}

function renderText(key: string, template: string, scope: Event): string {
  const text = rendering(key, () => render(template, scope)).trim();
  if (text === '') throw new CapstanError(`"${key}" is empty once rendered. Check the fields that it uses.`);
  return text;
}

/** Every receiver comes to the same id for the same delivery. */
function runIdOf(trigger: Trigger, scope: Event): string {
  const delivery = trigger.delivery === null ? scope.delivery : renderText('delivery', trigger.delivery, scope);
  return `${trigger.name}-${sha256(delivery).toString('hex').slice(0, 16)}`;
}

function inputsOf({ inputs, plan }: Trigger, scope: Event): JsonObject {
  const given = plan.inputs.filter(({ name }) => Object.hasOwn(inputs, name));
  return Object.fromEntries(
    given.map((input) => {
      const key = `inputs.${input.name}`;
      const value = rendering(key, () => renderValue(inputs[input.name]!, scope));
      if (value === null && input.required && input.value === undefined)
        throw new CapstanError(`"${key}" is null in this delivery. Give the manifest's input a default.`);
      return [input.name, convert(input.type, value)];
    }),
  );
}

/** The triggers of one file. Their runs go to the shared queue. */
export class Triggers {
  readonly #masker: Masker;

  private constructor(
    private readonly engine: Engine,
    private readonly triggers: Trigger[],
  ) {
    const secrets = triggers.flatMap(({ plan }) => plan.secrets);
    this.#masker = Masker.for(secrets, engine.env).with(triggers.map(({ secret }) => secret));
  }

  static async open(engine: Engine, file: string): Promise<Triggers> {
    const triggers = await readTriggers(engine, file);
    if (!(await (await engine.temporal()).isServed(SHARED_QUEUE))) engine.notice(NO_WORKER);
    return new Triggers(engine, triggers);
  }

  get names(): string[] {
    return this.triggers.map(({ name }) => name);
  }

  /** Throws when Temporal or the store is down. The same delivery can then be given again. */
  async receive(name: string, delivery: Delivery): Promise<Receipt> {
    const trigger = this.triggers.find((each) => each.name === name);
    if (!trigger) return { outcome: 'unknown', reason: 'There is no such trigger.' };
    const source = SOURCES[trigger.source];
    if (!source.isAuthentic(delivery, trigger.secret)) return { outcome: 'unauthorized', reason: source.demand };

    const launch = await this.#prepare(trigger, delivery).catch((error: unknown): Receipt => {
      if (!(error instanceof CapstanError) || error instanceof StoreError) throw error;
      return { outcome: 'invalid', reason: error.message };
    });
    if ('reason' in launch) return { ...launch, reason: this.#masker.text(launch.reason) };
    if ('outcome' in launch) return launch;
    const outcome = (await launchOnce(this.engine, launch)) ? 'started' : 'duplicate';
    const isServed = await (await this.engine.temporal()).isServed(SHARED_QUEUE);
    return { outcome, run: launch.id, ...(!isServed && { warning: NO_WORKER }) };
  }

  async #prepare(trigger: Trigger, delivery: Delivery): Promise<Launch | Receipt> {
    const { engine } = this;
    const scope = eventOf(trigger, delivery);
    const reason = whyIgnored(trigger, scope);
    if (reason !== undefined) return { outcome: 'ignored', reason };
    const id = runIdOf(trigger, scope);
    // The store remembers a run for longer than Temporal does.
    if ((await engine.store.runs.record(id)).version > 0) return { outcome: 'duplicate', run: id };

    const named = trigger.repository === null ? undefined : renderText('repository', trigger.repository, scope);
    const repo = named && (await locateSource(named, trigger.folder, engine.env)).location!;
    const inputs = this.#masker.json(inputsOf(trigger, scope));
    return prepareLaunch(engine, { manifest: trigger.manifest, repo, inputs, shared: true }, id);
  }
}
