import { EXIT } from '../exit.ts';
import { firstSignal, statusAfter, whenAborted, type StopSignal } from '../signals.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle } from '../terminal/style.ts';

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
