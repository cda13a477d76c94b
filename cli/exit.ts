import type { RunListing, RunStatus } from '../client/index.ts';
import { CapstanError, codeOf, messageOf } from '../common/errors.ts';
import { screen } from './terminal/screen.ts';
import { errorStyle } from './terminal/style.ts';
import { visible } from './terminal/text.ts';

export const EXIT = { succeeded: 0, failed: 1, refused: 2, waiting: 3, ctrlC: 130 } as const;

/** The exit status for runs that were followed. A failure counts for more than a wait. */
export function exitStatusOf(runs: readonly Pick<RunListing, 'status' | 'items'>[]): number {
  const any = (...statuses: RunStatus[]): boolean => runs.some(({ status }) => statuses.includes(status));
  const isBadSample = runs.some(
    (run) => run.status === 'paused' && Object.values(run.items).some(({ failed }) => failed > 0),
  );
  if (isBadSample || any('failed', 'cancelled', 'interrupted')) return EXIT.failed;
  return any('waiting') ? EXIT.waiting : EXIT.succeeded;
}

/** Says what went wrong. The exit status becomes 2, unless a signal has decided it. */
export function reportError(error: unknown): void {
  process.exitCode ||= EXIT.refused;
  // A manifest's problems each carry their place and severity, as a compiler's do, and editors link to them.
  const isLabelled = error instanceof CapstanError && error.name === 'ManifestError';
  screen.note(`${isLabelled ? '' : `${errorStyle.red('error:')} `}${visible(messageOf(error))}`);
  if (error instanceof CapstanError || !(error instanceof Error)) return;
  const trace = process.env.CAPSTAN_DEBUG ? visible(error.stack ?? '') : 'Set CAPSTAN_DEBUG=1 to see where it arose.';
  screen.note(errorStyle.dim(trace));
}

/** A reader that has gone (`| head`) ends the command quietly. A run goes on when nobody reads its progress. */
export function watchStreams(): void {
  process.stderr.on('error', () => {});
  process.stdout.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') reportError(new CapstanError(`Cannot write the result: ${messageOf(error)}`));
    process.exit();
  });
}

/** Exits without waiting for idle connections and timers, but not before the last byte has been handed over. */
export async function exitWhenFlushed(): Promise<never> {
  const flushed = (stream: NodeJS.WriteStream): Promise<unknown> => new Promise((done) => stream.write('', done));
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  // A write that failed says so a turn after its callback.
  await new Promise(setImmediate);
  process.exit();
}
