// The whole program of the interpreter's process.
import { createRequire } from 'node:module';
import { messageOf } from '../../common/errors.ts';
import { bindingFile } from './binding.ts';
import { encode } from './commands/bytes.ts';
import type { Call, Command } from './commands/command.ts';
import { Failure, Refusal } from './commands/errors.ts';
import { httpCommands } from './commands/http.ts';
import { COMMANDS } from './commands/index.ts';
import { type Binding, Store } from './commands/store.ts';
import { Input, type Output } from './commands/streams.ts';
import { countProblem, memoryProblem, OUTPUT_PROBLEM } from './messages.ts';
import {
  type Finished,
  type FromInterpreter,
  type Job,
  OUTPUT_BYTES,
  readMessages,
  type Reply,
  type ToInterpreter,
} from './protocol.ts';
import { execute, runStatements } from './shell/execute.ts';
import { refusing } from './shell/programs.ts';
import { definitionsOf, takeEarlierDefinitions } from './shell/saved.ts';
import { takeOptions } from './shell/settings.ts';
import { Deadline, type Host, Shell } from './shell/shell.ts';

const MIB = 1024 * 1024;
const DEFAULTS = { HOME: '/home/user', PATH: '/usr/bin:/bin', USER: 'user', SHELL: '/bin/bash' };

const binding = createRequire(import.meta.url)(bindingFile()) as Binding;
const calls = new Map<number, { call: Call; settle(reply: Reply): void }>();
let lastCall = 0;

const send = (message: FromInterpreter): void => void process.stdout.write(`${JSON.stringify(message)}\n`);

/** A command of the worker's own. Nobody knows whether it reads its input, so that is left for the next command. */
function workerCommand(name: string): Command {
  return async (call) => {
    const id = ++lastCall;
    send({ type: 'call', id, name, argv: call.args, stdin: call.stdin.peek(), env: call.env, cwd: call.files.cwd });
    const { ok, text } = await new Promise<Reply>((settle) => calls.set(id, { call, settle }));
    calls.delete(id);
    if (!ok) throw new Failure(text);
    call.print(text);
  };
}

function outputTo(stream: 'stdout' | 'stderr'): Output {
  let total = 0;
  return {
    write(text) {
      const bytes = encode(text);
      if ((total += bytes.length) > OUTPUT_BYTES) throw new Refusal(OUTPUT_PROBLEM);
      if (text) send({ type: 'output', stream, text: bytes.toString() });
    },
  };
}

function hostFor(job: Job, fail: Host['fail']): Host {
  const { limits } = job;
  const counts = { commands: 0, loopIterations: 0 };
  const ceiling = process.memoryUsage.rss() + limits.memoryBytes + 64 * MIB;
  let unchecked = 0;
  return {
    store: new Store(binding, job),
    commands: {
      ...COMMANDS,
      ...httpCommands(job.gateway),
      ...Object.fromEntries(job.commands.map((name) => [name, workerCommand(name)])),
    },
    ...{ execute, runStatements, fail },
    count(what) {
      if (++counts[what] > limits[what]) throw new Refusal(countProblem(what, limits));
    },
    checkMemory(length) {
      // Asking the system takes time, so that waits until a fair amount has been stored.
      const isDue = length === undefined || (unchecked += length + 1000) > MIB;
      if (isDue) unchecked = 0;
      if ((length ?? 0) > limits.memoryBytes || (isDue && process.memoryUsage.rss() > ceiling))
        throw new Refusal(memoryProblem(limits));
    },
  };
}

async function run(job: Job): Promise<Finished> {
  let fail: Host['fail'] = () => {};
  const failed = new Promise<never>((_, reject) => (fail = reject));
  const host = hostFor(job, fail);
  const env = { ...DEFAULTS, ...job.env };
  const shell = Shell.start(host, job.cwd, env);
  const end = new Deadline();
  shell.deadlines = [end];
  shell.streams.set(0, new Input());
  const prelude = job.prelude ?? (job.snapshot === null ? '' : takeEarlierDefinitions(host.store, job.snapshot));
  // The limits are for the script alone.
  const { count } = host;
  host.count = () => {};
  await shell.evaluate(job.returnToFolder);
  await shell.evaluate(prelude);
  host.count = count;
  shell.streams.set(1, outputTo('stdout')).set(2, outputTo('stderr'));

  const finished: Finished = { type: 'finished', exitCode: 1, saved: null, spent: false };
  try {
    const work = refusing('shell', () => (takeOptions(shell, job.flags), shell.live(() => shell.evaluate(job.script))));
    finished.exitCode = await Promise.race([work, failed]);
    await refusing('shell', () => shell.files.flush());
    if (job.wantsSnapshot) {
      finished.saved = {
        snapshot: host.store.bashkit.snapshot().toString('base64'),
        prelude: definitionsOf(shell, env),
        cwd: shell.files.cwd,
      };
    }
  } catch (error) {
    if (!(error instanceof Refusal || error instanceof Failure)) throw error;
    Object.assign(finished, { exitCode: 1, problem: error.message, missing: (error as Refusal).missing });
  }
  end.at = 0;
  // A background job that is still running ends with the process.
  return { ...finished, spent: host.hasJobs === true || process.memoryUsage.rss() > 200 * MIB };
}

readMessages<ToInterpreter>(process.stdin, (message) => {
  if (message.type === 'reply') return calls.get(message.id)?.settle(message);
  if (message.type === 'job') {
    return void run(message.job).then(send, (error) => send({ type: 'fault', message: messageOf(error) }));
  }
  const { id, path, content } = message;
  try {
    const { call } = calls.get(message.call)!;
    if (content !== null) call.files.write(path, content);
    send({ type: 'reply', id, ok: true, text: content === null ? call.read(path) : '' });
  } catch (error) {
    send({ type: 'reply', id, ok: false, text: messageOf(error) });
  }
});
