import { execFileSync } from 'node:child_process';
import fs from 'node:fs';

/** Every process of a step inherits this variable. It lists tags, so that a Capstan inside a step keeps the outer ones. */
export const TAG_VARIABLE = 'CAPSTAN_PROCESS_TAGS';

/** Within this time process ids cannot go full circle, so a step's all lie between its first and the newest. */
const NO_WRAP_MS = 1000;
const MOST_TO_PROBE = 64;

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

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch {
    // It has gone already.
  }
}

/** All that one program started: its process group, and those that left the group but can be traced to it. */
export class Family {
  readonly #began = performance.now();

  constructor(
    readonly leader: number,
    private readonly tag: string,
    /** The named pipes of its output, which nobody else writes to. */
    private readonly pipes: readonly string[],
    /** The leader is a sandbox whose death kills the rest at once. */
    private readonly wrapped: boolean,
  ) {}

  /** Asks each of them, once, to end. */
  terminate(): void {
    // Look first: a child that has lost its parent is harder to trace.
    const members = this.#members();
    if (!this.wrapped) send(-this.leader, 'SIGTERM');
    for (const { pid, group } of members) if ((this.wrapped ? pid : group) !== this.leader) send(pid, 'SIGTERM');
  }

  /** Kills them all, and gives how many there were. `thorough` allows a search that costs a process. */
  kill(thorough: boolean): number {
    const members = thorough || process.platform === 'linux' ? this.#members() : [];
    send(-this.leader, 'SIGKILL');
    for (const { pid } of members) send(pid, 'SIGKILL');
    return members.length;
  }

  #members(): Entry[] {
    const entries = process.platform === 'linux' ? this.#fromProc() : this.#fromPs();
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

  #fromProc(): Entry[] {
    return this.#candidates().flatMap((pid) => {
      const stat = readProc(`${pid}/stat`);
      const [state, parent, group, session] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      if (stat === '' || state === 'Z') return [];
      const writesOutput = (fd: number): boolean =>
        this.pipes.includes(orEmpty(() => fs.readlinkSync(`/proc/${pid}/fd/${fd}`)));
      const marked =
        Number(session) === this.leader || readProc(`${pid}/environ`).includes(this.tag) || [1, 2].some(writesOutput);
      return [{ pid, parent: Number(parent), group: Number(group), marked }];
    });
  }

  #fromPs(): Entry[] {
    const columns = 'pid=,ppid=,pgid=,stat=,command=';
    const table = orEmpty(() =>
      execFileSync('ps', ['-axEww', '-o', columns], { encoding: 'latin1', maxBuffer: 2 ** 28 }),
    );
    return table.split('\n').flatMap((line) => {
      const [pid, parent, group, state = 'Z'] = line.trim().split(/\s+/, 4);
      if (state.startsWith('Z')) return [];
      const marked = Number(group) === this.leader || line.includes(this.tag);
      return [{ pid: Number(pid), parent: Number(parent), group: Number(group), marked }];
    });
  }
}
