import { Option } from 'commander';
import type { Capstan, ScheduleListing } from '../../client/index.ts';
import { addStartOptions, show, type StartFlags, startOptionsOf, withClient } from '../client.ts';
import { type Definition, duration, install, type JsonFlag, repository } from '../options.ts';
import { report } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { oneLine } from '../terminal/text.ts';

interface AddFlags extends StartFlags, JsonFlag {
  id?: string;
  repo?: string;
  cron?: string;
  every?: number;
  timezone?: string;
}

function schedulesView(schedules: ScheduleListing[], style: Style): string[] {
  if (schedules.length === 0) return ['No schedules. "capstan schedule add" makes one.'];
  const rows = schedules.map(({ id, name, when, paused, next, last_run }) => [
    id,
    name,
    when,
    paused ? { text: 'paused', paint: style.yellow } : (next?.replace(/\.\d+Z$/, 'Z') ?? '-'),
    last_run ?? '-',
  ]);
  return table(style, rows, { header: ['ID', 'NAME', 'WHEN', 'NEXT', 'LAST RUN'], whole: true });
}

async function addSchedule(file: string, flags: AddFlags): Promise<void> {
  const { id, repo, cron, every, timezone } = flags;
  const options = { ...(await startOptionsOf(file, flags)), id, repo, cron, everyMs: every, timezone };
  const schedule = await withClient((capstan) => capstan.addSchedule(options));
  await report(flags, schedule, (_, style) => schedulesView([schedule], style));
}

const add: Definition = {
  summary: 'Run a manifest on a schedule',
  details: 'The manifest is read now: after you change it, remove the schedule and add it again.',
  examples: [
    'schedule add upgrade.yaml --cron "0 6 * * MON" --timezone Europe/Oslo',
    'schedule add lint.yaml --every 12h',
  ],
  define: (command) =>
    addStartOptions(command)
      .addOption(
        new Option('--cron <expression>', 'when, as five cron fields or a word such as @daily').conflicts('every'),
      )
      .option('--every <duration>', 'when, as an interval such as 12h', duration)
      .option('--timezone <name>', 'the time zone of --cron (default: UTC)')
      .option('--id <id>', "a name for the schedule (default: made from the manifest's)")
      .option('--repo <path-or-url>', 'the repository, by default the one around here', repository)
      .action(addSchedule),
};

const list: Definition = {
  summary: 'List schedules',
  examples: ['schedule list'],
  define: (command) =>
    command.action((flags: JsonFlag) => show(flags, (capstan) => capstan.schedules(), schedulesView)),
};

/** A verb that takes a schedule's id, and says what became of it. */
function change(verb: string, summary: string, act: (capstan: Capstan, id: string) => Promise<unknown>): Definition {
  const run = async (id: string, flags: JsonFlag): Promise<void> => {
    await withClient((capstan) => act(capstan, id));
    const state = verb === 'remove' ? { removed: true } : { paused: verb === 'pause' };
    await report(flags, { id, ...state }, () => [`Schedule ${oneLine(id)} is ${verb}d.`]);
  };
  return {
    summary,
    examples: [`schedule ${verb} nightly`],
    define: (command) => void command.argument('<id>', "the schedule's id").action(run),
  };
}

const VERBS: Record<string, Definition> = {
  add,
  list,
  pause: change('pause', 'Start no runs for now', (capstan, id) => capstan.pauseSchedule(id, true)),
  resume: change('resume', 'Start runs again after a pause', (capstan, id) => capstan.pauseSchedule(id, false)),
  remove: change('remove', 'Delete a schedule, keeping its runs', (capstan, id) => capstan.removeSchedule(id)),
};

export const scheduleCommand: Definition = {
  summary: 'Run manifests on a schedule',
  details: 'These are Temporal Schedules. Their runs go to the shared queue, which "capstan worker" serves.',
  examples: ['schedule add upgrade.yaml --id nightly --cron "0 3 * * *"', 'schedule list'],
  hasJson: false,
  define(command) {
    for (const [name, verb] of Object.entries(VERBS)) install(command.command(name), verb);
    command.helpCommand(false);
  },
};
