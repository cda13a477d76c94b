import path from 'node:path';
import type { RunListing } from '../../client/index.ts';
import { own } from '../../common/json.ts';
import { shellWord } from '../../common/shell-word.ts';
import type { Style } from '../terminal/style.ts';
import { indent, visible, widthOf } from '../terminal/text.ts';
import { count } from './format.ts';
import { itemsWith } from './items.ts';

export type Offer = [command: string, purpose: string];

/** Commands to type next. What follows each is a comment, so a whole line can be pasted. */
export function offersView(offers: Offer[], style: Style): string[] {
  if (offers.length === 0) return [];
  const width = Math.max(...offers.map(([command]) => widthOf(command)));
  const lines = offers.map(([command, purpose]) => {
    const comment = `${' '.repeat(width - widthOf(command))}  # ${purpose}`;
    return style.cyan(visible(command)) + (width + purpose.length + 6 <= style.width() ? style.dim(comment) : '');
  });
  return ['', style.bold('Next'), ...indent(lines)];
}

function gitIn(repository: string | null): string {
  return repository === null || `${process.cwd()}/`.startsWith(`${repository}/`)
    ? 'git'
    : `git -C ${shellWord(repository)}`;
}

/** Only a local source is given a branch, so elsewhere having none does not mean that nothing changed. */
export const getsBranch = ({ repository }: RunListing): boolean => repository !== null && path.isAbsolute(repository);

const SAMPLE = 10;

export function offersFor(run: RunListing): Offer[] {
  const on = (verb: string, ...rest: string[]): string =>
    ['capstan', verb, ...[run.id, ...rest].map(shellWord)].join(' ');
  const [failed, pending] = [itemsWith(run, 'failed'), itemsWith(run, 'pending')];
  const sweep: Offer[] =
    failed === 0
      ? []
      : [
          [on('items', '--status', 'failed'), 'see why; "logs --item" has the whole log of one'],
          [
            on('resume', '--failed'),
            `run the failed${pending > 0 ? ' and pending' : ''} items; --manifest takes a mended file`,
          ],
        ];
  switch (run.status) {
    case 'paused':
      return [
        [on('diff'), 'see the changes so far'],
        ...sweep,
        ...(failed > 0 ? [] : [[on('resume'), `run the other ${count(pending, 'item')}`] satisfies Offer]),
        ...(pending > SAMPLE
          ? [
              [
                on('resume', ...(failed > 0 ? ['--failed'] : []), '--sample', `${SAMPLE}`),
                'or only a few of them',
              ] satisfies Offer,
            ]
          : []),
      ];
    case 'queued':
      return [];
    case 'running':
      return [
        [on('attach'), 'follow it'],
        [on('cancel'), 'stop it'],
      ];
    case 'interrupted':
      return [[on('attach'), 'carry on from where it stopped']];
    case 'waiting': {
      const which = run.waiting.length > 1 ? ['--request', run.waiting[0]!.request] : [];
      return [
        [on('diff'), 'see the changes so far'],
        ...sweep,
        [on('approve', ...which), 'go on; --edit changes the value'],
        [on('refuse', ...which), 'say no; --reason says why'],
      ];
    }
    case 'failed':
      if (!run.has_workspace) return [];
      if (run.failure && own(run.failed_items, run.failure.step)) return sweep;
      return [
        [run.failure && run.path.includes(run.failure.step) ? on('logs', run.failure.step) : on('logs'), 'see why'],
        [on('resume'), 'try again from there'],
        ...sweep,
      ];
    case 'cancelled':
      return [[on('resume'), 'carry on from where it stopped'], ...sweep];
    case 'succeeded':
      if (failed > 0) return [...sweep, [on('diff'), 'see what the other items changed']];
      if (!run.branch) {
        const logs: Offer = [on('logs'), "read each step's output"];
        return getsBranch(run) ? [logs] : [[on('diff'), 'see any changes'], logs];
      }
      return [
        [on('diff'), 'see the changes'],
        [`${gitIn(run.repository)} merge ${shellWord(run.branch)}`, 'take them'],
      ];
  }
}
