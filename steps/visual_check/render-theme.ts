// Renders a theme away from the worker's own thread, where an endless loop can be stopped and a crash harms nothing.
import { once } from 'node:events';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { Worker } from 'node:worker_threads';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { describeTail } from '../../sandbox/stderr-tail.ts';
import { packageFile } from '../../system/paths.ts';
import { ANSWER_MARK, type Rendered, type ThemeAnswer, type ThemeJob } from '../../visual/theme/job.ts';
import type { ShellSetting, StepSession } from '../session/session.ts';

const HEAP_MB = 1024;

async function startingCode(): Promise<string> {
  const { address } = await import('../../visual/theme/entry.ts');
  return `import(${JSON.stringify(address)}).then((entry) => entry.main())`;
}

/** Liquid alone can only read the workspace, so it needs no sandbox. */
async function inThread(job: ThemeJob, signal: AbortSignal): Promise<ThemeAnswer> {
  const resourceLimits = { maxOldGenerationSizeMb: HEAP_MB };
  const thread = new Worker(await startingCode(), { eval: true, workerData: job, execArgv: [], resourceLimits });
  try {
    return (await once(thread, 'message', { signal }))[0] as ThemeAnswer;
  } catch (error) {
    signal.throwIfAborted();
    return { problem: `The theme could not be rendered: ${messageOf(error)}` };
  } finally {
    await thread.terminate();
  }
}

/** The parts of this installation that a jail has to show. */
function rendererFiles(): string[] {
  const places = createRequire(import.meta.url).resolve.paths('liquidjs') ?? [];
  const liquid = places.map((place) => path.join(place, 'liquidjs')).filter((folder) => fs.existsSync(folder));
  return [process.execPath, packageFile('package.json'), packageFile('dist'), ...liquid.slice(0, 1)];
}

/** Extensions are the repository's code, so they run as a step's program does. */
async function inProcess(
  session: StepSession,
  setting: ShellSetting,
  job: ThemeJob,
  signal: AbortSignal,
): Promise<ThemeAnswer> {
  const { path: root, repositories, readable } = setting.workspace;
  const program = await session.services.shells.start({
    ...setting,
    workspace: { path: root, repositories, readable: [...readable, ...rendererFiles()] },
    command: [process.execPath, `--max-old-space-size=${HEAP_MB}`, '-e', await startingCode()],
    signal,
  });
  program.stdin.end(JSON.stringify(job));
  const [stdout, stderr, exit] = await Promise.all([text(program.stdout), text(program.stderr), program.exited]);
  const [printed = '', reply] = stdout.split(ANSWER_MARK);
  const output = `${printed}${stderr}`.trimEnd();
  if (output) session.log.line(output);
  signal.throwIfAborted();
  if (reply?.includes('\n')) return JSON.parse(reply.slice(0, reply.indexOf('\n'))) as ThemeAnswer;
  return {
    problem: `The extensions ended the renderer with status ${exit.exitCode} before the pages were done. ${describeTail(session.masker.text(output))}`,
  };
}

export async function renderTheme(
  session: StepSession,
  setting: ShellSetting,
  job: ThemeJob,
  signal: AbortSignal,
): Promise<Rendered[]> {
  const answer = await (job.extensions ? inProcess(session, setting, job, signal) : inThread(job, signal));
  if ('problem' in answer) throw new CapstanError(answer.problem);
  return answer.pages;
}
