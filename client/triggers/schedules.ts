import { setTimeout as sleep } from 'node:timers/promises';
import { type Client, ScheduleAlreadyRunning, ScheduleNotFoundError, type ScheduleSpec } from '@temporalio/client';
import { mapLimited } from '../../common/concurrency.ts';
import { formatDuration } from '../../common/duration.ts';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { clip, SHARED_QUEUE, WORKFLOW_TYPE } from '../../common/protocol.ts';
import { nearest, suggest } from '../../common/suggest.ts';
import type { Engine } from '../engine.ts';
import { NO_WORKER, prepareLaunch } from '../runs/start.ts';
import type { ScheduleListing, ScheduleOptions } from '../types.ts';

const INVALID_ARGUMENT = 3;
/** Temporal's list of schedules follows its changes by a moment. */
const LIST_LAG_MS = 10_000;

const CRON_FORM = 'Give five fields (minute, hour, day, month, weekday), as in "0 3 * * MON".';

/** Temporal takes a zone's name only in its proper letter case. */
function zoneOf(name: string): string {
  try {
    return new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    const near = nearest(name, Intl.supportedValuesOf('timeZone'));
    const fix = near ? `Did you mean "${near}"?` : 'Give one such as Europe/Oslo.';
    throw new CapstanError(`There is no time zone "${name}". ${fix}`);
  }
}

/**
 * Temporal would silently give some lines another meaning than cron's: a sixth field is a year, "#" opens a comment,
 * and a day of the month and a day of the week must both match, where cron takes either.
 */
function expressionsOf(cron: string): string[] {
  if (cron.trim().startsWith('@')) return [cron];
  const fields = cron.trim().split(/\s+/);
  if (fields.length !== 5 || cron.includes('#')) throw new CapstanError(`"${cron}" is not a cron line. ${CRON_FORM}`);
  const [minute, hour, day, month, weekday] = fields as [string, string, string, string, string];
  if (day.startsWith('*') || weekday.startsWith('*')) return [cron];
  return [`${minute} ${hour} ${day} ${month} *`, `${minute} ${hour} * ${month} ${weekday}`];
}

function timing({ cron, everyMs, timezone }: ScheduleOptions): { spec: ScheduleSpec; when: string } {
  if ((cron === undefined) === (everyMs === undefined))
    throw new CapstanError('Say when with either --cron "0 3 * * 1" or --every 6h.');
  if (cron !== undefined) {
    return {
      spec: { cronExpressions: expressionsOf(cron), timezone: timezone && zoneOf(timezone) },
      when: `${cron} (${timezone || 'UTC'})`,
    };
  }
  if (timezone !== undefined)
    throw new CapstanError('--timezone goes with --cron. An interval is the same everywhere.');
  if (!(everyMs! >= 1000)) throw new CapstanError('That interval is too short. Give --every a second or more.');
  return { spec: { intervals: [{ every: everyMs! }] }, when: `every ${formatDuration(everyMs!)}` };
}

function idOf(given: string | undefined, name: string): string {
  const words = name.toLowerCase().match(/[a-z0-9]+/g) ?? ['task'];
  const id = given ?? words.join('-').slice(0, 60);
  if (/^\w[\w.-]{0,99}$/.test(id)) return id;
  throw new CapstanError(
    `"${id}" cannot be a schedule's id. Use up to 100 letters, digits, dots, hyphens and underscores.`,
  );
}

async function listedIds(client: Client): Promise<string[]> {
  const ids: string[] = [];
  for await (const { scheduleId, memo } of client.schedule.list()) if (memo?.capstan) ids.push(scheduleId);
  return ids.sort();
}

async function untilListed(client: Client, id: string, isListed: boolean): Promise<void> {
  const deadline = Date.now() + LIST_LAG_MS;
  while ((await listedIds(client)).includes(id) !== isListed && Date.now() < deadline) await sleep(100);
}

async function describe(client: Client, id: string): Promise<ScheduleListing> {
  const { memo, state, info } = await client.schedule.getHandle(id).describe();
  const { name, when } = memo?.capstan as Pick<ScheduleListing, 'name' | 'when'>;
  const next = state.paused ? null : (info.nextActionTimes[0]?.toISOString() ?? null);
  return {
    id,
    name,
    when,
    paused: state.paused,
    next,
    last_run: info.recentActions.at(-1)?.action.workflow.workflowId ?? null,
  };
}

/** Only Capstan's own schedules are touched: a namespace may hold others. */
async function withSchedule(engine: Engine, id: string, act: (client: Client) => Promise<void>): Promise<void> {
  const temporal = await engine.temporal();
  await temporal.ask(async (client) => {
    const ids = await listedIds(client);
    if (!ids.includes(id)) throw new CapstanError(`There is no schedule "${id}". ${suggest(id, ids)}`);
    await act(client);
  });
}

export async function addSchedule(engine: Engine, options: ScheduleOptions): Promise<ScheduleListing> {
  const { spec, when } = timing(options);
  const { plan, request } = await prepareLaunch(engine, { ...options, shared: true });
  const id = idOf(options.id, plan.name);
  const temporal = await engine.temporal();
  const listing = await temporal.ask(async (client) => {
    try {
      await client.schedule.create({
        scheduleId: id,
        spec,
        memo: { capstan: { name: plan.name, when } },
        action: {
          type: 'startWorkflow',
          workflowType: WORKFLOW_TYPE,
          workflowId: id,
          taskQueue: SHARED_QUEUE,
          args: [request],
          staticSummary: clip(plan.name),
        },
        policies: { overlap: 'SKIP', catchupWindow: '1h' },
      });
    } catch (error) {
      if (error instanceof ScheduleAlreadyRunning)
        throw new CapstanError(`There is a schedule "${id}" already. Remove it, or give this one another --id.`);
      const cause = ((error as Error).cause ?? error) as { code?: number; details?: string };
      if (!(error instanceof TypeError) && cause.code !== INVALID_ARGUMENT) throw error;
      const reason = (cause.details ?? messageOf(error)).replace(/\.$/, '');
      const fix = /size/i.test(reason) ? 'Make the manifest or its inputs smaller.' : CRON_FORM;
      throw new CapstanError(`Temporal refused the schedule "${when}": ${reason}. ${fix}`);
    }
    const added = await describe(client, id);
    if (added.next === null) await client.schedule.getHandle(id).delete();
    await untilListed(client, id, added.next !== null);
    if (added.next === null) throw new CapstanError(`The time "${when}" never comes. Check its day and month.`);
    return added;
  });
  if (!(await temporal.isServed(SHARED_QUEUE))) engine.notice(NO_WORKER);
  return listing;
}

export async function listSchedules(engine: Engine): Promise<ScheduleListing[]> {
  return (await engine.temporal()).ask(async (client) => {
    // One that was just removed may still be listed.
    const listings = await mapLimited(await listedIds(client), 8, (id) =>
      describe(client, id).catch((error: unknown) => {
        if (error instanceof ScheduleNotFoundError) return [];
        throw error;
      }),
    );
    return listings.flat();
  });
}

export function pauseSchedule(engine: Engine, id: string, paused: boolean): Promise<void> {
  return withSchedule(engine, id, ({ schedule }) =>
    paused ? schedule.getHandle(id).pause() : schedule.getHandle(id).unpause(),
  );
}

export function removeSchedule(engine: Engine, id: string): Promise<void> {
  return withSchedule(engine, id, async (client) => {
    await client.schedule.getHandle(id).delete();
    await untilListed(client, id, false);
  });
}
