import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { within } from './within.ts';

/** Every process of a step inherits this variable. It lists tags, so that a Capstan inside a step keeps the outer ones. */
export const TAG_VARIABLE = 'CAPSTAN_PROCESS_TAGS';

/** Within this time process ids cannot go full circle, so a step's all lie between its first and the newest. */
const NO_WRAP_MS = 1000;
const MOST_TO_PROBE = 64;
/** How long to wait for what is asked about other processes. One that is stuck in the kernel gives no answer. */
const READ_TIMEOUT_MS = 5000;

interface Entry {
  pid: number;
  parent: number;
  group: number;
  /** Known to be the step's without looking at its ancestors. */
  marked: boolean;
}

function orEmpty(read: () => string): string {
  try {
    return read();
  } catch {
    // The process has gone, or is another user's.
    return '';
  }
}

const readProc = (file: string): string => orEmpty(() => fs.readFileSync(`/proc/${file}`, 'latin1'));

/** `started` counts clock ticks since boot. Undefined for a process that has gone. */
function statOf(
  pid: number,
): { state: string; parent: number; group: number; session: number; started: number } | undefined {
  const stat = readProc(`${pid}/stat`);
  if (stat === '') return undefined;
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const [parent, group, session, started] = [1, 2, 3, 19].map((index) => Number(fields[index]));
  return { state: fields[0]!, parent: parent!, group: group!, session: session!, started: started! };
}

/** Reading it takes a lock on the process's memory, so the worker's own thread must not be the one that waits. */
async function environmentOf(pid: number): Promise<string> {
  const read = fs.promises.readFile(`/proc/${pid}/environ`, 'latin1').catch(() => '');
  return (await within(READ_TIMEOUT_MS, read)) ? read : '';
}

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch {
    // It has gone already.
  }
}

/** All that one program started: its process group, and those that left the group but can be traced to it. */
export class ProcessTree {
  readonly #began = performance.now();
  /** No process that started earlier can be one of them. */
  readonly #leaderStarted: number;

  constructor(
    readonly leader: number,
    private readonly tag: string,
    /** The named pipes of its output, which nobody else writes to. */
    private readonly pipes: readonly string[],
    /** The leader is a sandbox whose death kills the rest at once. */
    private readonly wrapped: boolean,
  ) {
    this.#leaderStarted = statOf(leader)?.started ?? 0;
  }

  /** Asks each of them, once, to end. */
  async terminate(): Promise<void> {
    // Look first: a child that has lost its parent is harder to trace.
    const members = await this.#members();
    if (!this.wrapped) send(-this.leader, 'SIGTERM');
    for (const { pid, group } of members) if ((this.wrapped ? pid : group) !== this.leader) send(pid, 'SIGTERM');
  }

  /** Kills them all, and gives how many there were. `thorough` allows a search that costs a process. */
  async kill(thorough: boolean): Promise<number> {
    const members = thorough || process.platform === 'linux' ? await this.#members() : [];
    send(-this.leader, 'SIGKILL');
    for (const { pid } of members) send(pid, 'SIGKILL');
    return members.length;
  }

  async #members(): Promise<Entry[]> {
    const entries = await (process.platform === 'linux' ? this.#fromProc() : this.#fromPs());
    const members = new Set(entries.filter((entry) => entry.marked));
    for (const member of members) for (const entry of entries) if (entry.parent === member.pid) members.add(entry);
    return [...members];
  }

  /** After a quick script these are the few ids handed out since it began, so nothing is listed. */
  #candidates(): number[] {
    const newest = Number(readProc('loadavg').split(' ')[4]);
    const ordered = newest >= this.leader && performance.now() - this.#began < NO_WRAP_MS;
    if (ordered && newest - this.leader < MOST_TO_PROBE) {
      const recent = Array.from({ length: newest - this.leader + 1 }, (_, index) => this.leader + index);
      return recent.filter((pid) => fs.existsSync(`/proc/${pid}`));
    }
    const all = fs.readdirSync('/proc').map(Number).filter(Number.isInteger);
    return ordered ? all.filter((pid) => pid >= this.leader) : all;
  }

  #fromProc(): Promise<Entry[]> {
    const entries = this.#candidates().flatMap((pid) => {
      const stat = statOf(pid);
      return stat && stat.state !== 'Z' && stat.started >= this.#leaderStarted ? { pid, ...stat } : [];
    });
    return Promise.all(
      entries.map(async (entry) => ({
        ...entry,
        marked: entry.session === this.leader || (await this.#isStray(entry.pid)),
      })),
    );
  }

  /** Whether a process outside the session is one of them. In a sandbox none loses its line to the leader. */
  async #isStray(pid: number): Promise<boolean> {
    if (this.wrapped) return false;
    const writesOutput = (fd: number): boolean =>
      this.pipes.includes(orEmpty(() => fs.readlinkSync(`/proc/${pid}/fd/${fd}`)));
    return [1, 2].some(writesOutput) || (await environmentOf(pid)).includes(this.tag);
  }

  async #fromPs(): Promise<Entry[]> {
    const options = { encoding: 'latin1', maxBuffer: 2 ** 28, timeout: READ_TIMEOUT_MS } as const;
    const table = await new Promise<string>((resolve) =>
      execFile('ps', ['-axEww', '-o', 'pid=,ppid=,pgid=,stat=,command='], options, (_error, stdout) => resolve(stdout)),
    );
    return table.split('\n').flatMap((line) => {
      const [pid, parent, group, state = 'Z'] = line.trim().split(/\s+/, 4);
      if (state.startsWith('Z')) return [];
      const marked = Number(group) === this.leader || line.includes(this.tag);
      return [{ pid: Number(pid), parent: Number(parent), group: Number(group), marked }];
    });
  }
}
