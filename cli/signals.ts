import fs from 'node:fs';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { EXIT } from './exit.ts';
import { screen } from './terminal/screen.ts';
import { errorStyle } from './terminal/style.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export type StopSignal = (typeof SIGNALS)[number];

/** `npm` and `npx` pass on a Ctrl-C that the terminal has sent here too. So close together, the two are one. */
const ECHO_MS = 100;

const claims: { signals: readonly StopSignal[]; handle: (signal: StopSignal) => void }[] = [];

/** What a shell reports for a process that this signal ended. */
const statusAfter = (signal: StopSignal): number => 128 + constants.signals[signal];

/** From here on, a signal that nobody has claimed exits at once. */
export function watchSignals(): void {
  // Node forgets that `nohup` had it ignore a hangup. What is left to go by is that nohup sends the output to a file.
  // On macOS it leaves the input on the terminal.
  const output = fs.fstatSync(1);
  const isDetached = ![1, 2].some((fd) => isatty(fd)) && !output.isFIFO() && !output.isSocket();
  for (const signal of SIGNALS) {
    let last = -Infinity;
    process.on(signal, () => {
      if (performance.now() - last < ECHO_MS || (signal === 'SIGHUP' && isDetached)) return;
      last = performance.now();
      const claim = claims.findLast(({ signals }) => signals.includes(signal));
      if (claim) claim.handle(signal);
      else process.exit(statusAfter(signal));
    });
  }
}

/** Takes these signals over until the function returned is called. The newest claim wins. */
export function claimSignals(signals: readonly StopSignal[], handle: (signal: StopSignal) => void): () => void {
  const claim = { signals, handle };
  claims.push(claim);
  return () => void claims.splice(claims.indexOf(claim), 1);
}

/** Aborts, with the signal's name as its reason, at the first of these signals. A second one exits at once. */
export function firstSignal(...signals: StopSignal[]): AbortSignal {
  const controller = new AbortController();
  const release = claimSignals(signals, (signal) => {
    release();
    controller.abort(signal);
  });
  return controller.signal;
}

/** Calls back on an abort, including one that has already happened. */
export function whenAborted(signal: AbortSignal, callback: () => void): void {
  if (signal.aborted) callback();
  else signal.addEventListener('abort', callback, { once: true });
}

/** The first Ctrl-C asks for a cancel and decides the exit status. The second exits at once. */
export function cancelOnCtrlC(): AbortSignal {
  const signal = firstSignal('SIGINT');
  whenAborted(signal, () => {
    process.exitCode = EXIT.ctrlC;
    screen.note(errorStyle.yellow('Cancelling. Press Ctrl-C again to leave without waiting.'));
  });
  return signal;
}

/** A shutdown or a closed terminal is no wish to cancel: it only ends the following. */
export function leaveOnTermination(): AbortSignal {
  const signal = firstSignal('SIGTERM', 'SIGHUP');
  whenAborted(signal, () => (process.exitCode = statusAfter(signal.reason as StopSignal)));
  return signal;
}
