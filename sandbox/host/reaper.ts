import { spawn, type ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { within } from './within.ts';

const CLOSE_WAIT_MS = 10_000;

/**
 * Keeps a list of process groups from its input. When the input ends, because the worker closed it or died, it kills
 * those groups and every process that carries the worker's tag, and removes the worker's temporary folder.
 */
const SCRIPT = `
trap '' HUP INT TERM
read -r tag
groups=' '
while read -r change group; do
  case $change in
    +) groups="$groups$group " ;;
    -) groups="\${groups%% $group *} \${groups#* $group }" ;;
  esac
done
tagged() {
  if [ -r /proc/self/environ ]; then
    grep -lsF "$tag" /proc/[0-9]*/environ | cut -d/ -f3
  else
    table=$(ps -axEww -o pid=,command=)
    printf '%s\\n' "$table" | grep -F "$tag" | awk '{ print $1 }'
  fi
}
for group in $groups; do kill -s KILL -- "-$group"; done
for round in 1 2 3 4 5; do
  left=$(tagged)
  [ -n "$left" ] || break
  kill -s KILL $left
done
rm -rf "$1" || { chmod -R u+rwx "$1"; rm -rf "$1"; }
`;

/** The one small process that cleans up after a worker, however the worker ends. */
export class Reaper {
  readonly #groups = new Set<number>();
  #process: ChildProcess | undefined;

  constructor(
    private readonly tag: string,
    private readonly folder: string,
    private readonly searchPath: string,
  ) {
    this.#start();
  }

  watch(group: number): void {
    this.#groups.add(group);
    if (this.#process) this.#send(`+ ${group}`);
    else this.#start();
  }

  forget(group: number): void {
    if (this.#groups.delete(group)) this.#send(`- ${group}`);
  }

  /** Lets it clean up now. If it is held up, it finishes after the worker has gone. */
  async close(): Promise<void> {
    const child = this.#process ?? this.#start();
    await within(
      CLOSE_WAIT_MS,
      new Promise((resolve) => child.once('exit', resolve).once('error', resolve).stdin?.end()),
    );
  }

  #start(): ChildProcess {
    const child = spawn('/bin/sh', ['-c', SCRIPT, 'capstan-reaper', this.folder], {
      cwd: '/',
      env: { PATH: `/usr/bin:/bin:${this.searchPath}` },
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    const lost = (): void => {
      if (this.#process === child) this.#process = undefined;
    };
    child.on('exit', lost).on('error', lost).unref();
    (child.stdin as Socket | undefined)?.on('error', lost).unref();
    this.#process = child;
    for (const line of [this.tag, ...[...this.#groups].map((group) => `+ ${group}`)]) this.#send(line);
    return child;
  }

  #send(line: string): void {
    this.#process?.stdin?.write(`${line}\n`);
  }
}
