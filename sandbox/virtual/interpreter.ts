import path from 'node:path';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { packageFile } from '../../system/paths.ts';
import type { Program } from '../host/program.ts';
import type { Supervisor } from '../host/supervisor.ts';
import type { OutputStream, VirtualCommand } from '../types.ts';
import {
  type CommandCall,
  type Finished,
  type FromInterpreter,
  type Job,
  readMessages,
  type Reply,
  type ToInterpreter,
} from './protocol.ts';

export interface JobHooks {
  commands: Readonly<Record<string, VirtualCommand>>;
  /** Kills the process. */
  signal: AbortSignal;
  onOutput(text: string, stream: OutputStream): void;
}

/**
 * A process that interprets one script at a time. Inside the worker a script could hold up every other step, or use up
 * its memory, and Bashkit's warnings would land on the user's terminal.
 */
export class Interpreter {
  readonly #fileRequests = new Map<number, (reply: Reply) => void>();
  #receive: ((message: FromInterpreter) => void) | undefined;
  #lastRequest = 0;
  #alive = true;

  private constructor(private readonly program: Program) {
    readMessages<FromInterpreter>(program.stdout, (message) => this.#receive?.(message));
    program.stderr.resume();
    void program.ended.then(() => (this.#alive = false));
  }

  static async start(supervisor: Supervisor): Promise<Interpreter> {
    const command = [process.execPath, packageFile('dist', 'virtual-shell.js')];
    return new Interpreter(await supervisor.start({ command, cwd: '/', env: {} }, 'pipe'));
  }

  get alive(): boolean {
    return this.#alive;
  }

  /** Gives null if the process ended first. */
  async run(job: Job, hooks: JobHooks): Promise<Finished | null> {
    if (hooks.signal.aborted) return null;
    const kill = (): void => void this.stop();
    hooks.signal.addEventListener('abort', kill);
    try {
      const finished = new Promise<Finished>((resolve, reject) => {
        this.#receive = (message) => {
          if (message.type === 'finished') resolve(message);
          else if (message.type === 'fault') reject(new CapstanError(`The virtual shell failed: ${message.message}`));
          else if (message.type === 'call') void this.#answer(message, hooks);
          else if (message.type === 'reply') this.#fileRequests.get(message.id)?.(message);
          else hooks.onOutput(message.text, message.stream);
        };
      });
      this.#send({ type: 'job', job });
      return await Promise.race([finished, this.program.exited.then(() => null)]);
    } finally {
      this.#receive = undefined;
      hooks.signal.removeEventListener('abort', kill);
    }
  }

  stop(): Promise<void> {
    this.#alive = false;
    return this.program.stop();
  }

  #send(message: ToInterpreter): void {
    // A script that is being stopped gets no answer, which would let it go on.
    if (this.#alive) this.program.stdin!.write(`${JSON.stringify(message)}\n`);
  }

  async #answer(call: CommandCall, { commands, signal }: JobHooks): Promise<void> {
    const { id, name, argv, stdin, env, cwd } = call;
    try {
      const text = await commands[name]!({
        args: argv,
        stdin,
        env,
        cwd,
        signal,
        readFile: (file) => this.#askForFile(call, file, null),
        writeFile: async (file, content) => void (await this.#askForFile(call, file, content)),
      });
      this.#send({ type: 'reply', id, ok: true, text: String(text ?? '') });
    } catch (error) {
      this.#send({ type: 'reply', id, ok: false, text: messageOf(error) });
    }
  }

  #askForFile(call: CommandCall, file: string, content: string | null): Promise<string> {
    const id = ++this.#lastRequest;
    this.#send({ type: 'file', id, call: call.id, path: path.resolve(call.cwd, file), content });
    return new Promise<string>((resolve, reject) => {
      this.#fileRequests.set(id, ({ ok, text }) => (ok ? resolve(text) : reject(new Error(text))));
    }).finally(() => this.#fileRequests.delete(id));
  }
}
