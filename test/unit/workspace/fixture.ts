import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Blobs, type Hash } from '../../../store/blobs.ts';
import { DiskBackend } from '../../../store/disk.ts';
import {
  type FileHistory,
  type OpenRequest,
  type PinnedRepository,
  type RepositoryRequest,
  type Workspace,
  Workspaces,
  type WorkspacesOptions,
} from '../../../workspace/index.ts';
import { createRepository, PLAIN_GIT_ENV } from '../../support/git.ts';

const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan workspace ')));
afterAll(() => fs.rmSync(scratch, { recursive: true, force: true }));

export const newFolder = (): string => fs.mkdtempSync(path.join(scratch, 'f'));
export const newRepository = (files?: Parameters<typeof createRepository>[1]): string =>
  createRepository(newFolder(), files);

export function sh(cwd: string, script: string): string {
  const options = { cwd, env: PLAIN_GIT_ENV, encoding: 'utf8', stdio: 'pipe' } as const;
  return execFileSync('bash', ['-ec', script], options).replace(/\n+$/, '');
}

function listFiles(folder: Buffer, prefix = ''): string[] {
  return fs.readdirSync(folder, 'buffer').flatMap((name) => {
    const [file, label] = [Buffer.concat([folder, Buffer.from('/'), name]), prefix + name.toString('latin1')];
    const stat = fs.lstatSync(file);
    if (name.toString() === '.git') return [label];
    if (stat.isDirectory()) return [`${label}/`, ...listFiles(file, `${label}/`)];
    if (stat.isSymbolicLink()) return [`${label} -> ${fs.readlinkSync(file)}`];
    return [`${label} ${stat.mode & 0o100} ${createHash('sha1').update(fs.readFileSync(file)).digest('hex')}`];
  });
}

/** All that a step could notice about a checkout, by means that share nothing with the code under test. */
export function describeCheckout(folder: string): { files: string[]; git: string } {
  const script = `export GIT_OPTIONAL_LOCKS=0; git status --porcelain=v2 --branch; git ls-files --stage -v
    git for-each-ref; git stash list; git log --all --format='%H %P' --raw; cat .git/MERGE_HEAD 2>/dev/null || true`;
  return { files: listFiles(Buffer.from(folder)).sort(), git: sh(folder, script) };
}

/** A home with its workspaces, on a store that other machines may share. */
export class Machine {
  readonly backend: DiskBackend;
  readonly blobs: Blobs;
  readonly workspaces: Workspaces;

  constructor(
    readonly store = newFolder(),
    readonly home = newFolder(),
    options: Partial<WorkspacesOptions> = {},
  ) {
    this.backend = new DiskBackend(store);
    this.blobs = new Blobs(this.backend);
    this.workspaces = new Workspaces({
      home,
      backend: this.backend,
      blobs: this.blobs,
      env: PLAIN_GIT_ENV,
      ...options,
    });
  }

  async start(
    location: string | null,
    more: Partial<RepositoryRequest> = {},
    others: RepositoryRequest[] = [],
  ): Promise<Run> {
    const id = `run:${path.basename(newFolder())}`;
    const request = { name: 'app', primary: true, location, baseBranch: null, setup: null, ...more };
    const { repositories, warnings } = await this.workspaces.pin(id, [request, ...others]);
    return new Run(this, id, repositories, warnings);
  }
}

/** Drives a run's workspace as the engine does. */
export class Run {
  readonly pinned: PinnedRepository;
  readonly base: Hash;
  readonly history: FileHistory;

  constructor(
    readonly machine: Machine,
    readonly id: string,
    readonly repositories: PinnedRepository[],
    readonly warnings: string[] = [],
  ) {
    this.pinned = repositories[0]!;
    this.base = this.pinned.files;
    this.history = machine.workspaces.history(id, repositories);
  }

  /** The same run on a machine that shares only the store. */
  elsewhere(options?: Partial<WorkspacesOptions>): Run {
    return new Run(new Machine(this.machine.store, newFolder(), options), this.id, this.repositories);
  }

  /** The same run in a later process on this machine. */
  restarted(options?: Partial<WorkspacesOptions>): Run {
    return new Run(new Machine(this.machine.store, this.machine.home, options), this.id, this.repositories);
  }

  open(files = this.base, more: Partial<OpenRequest> = {}): Promise<Workspace> {
    return this.machine.workspaces.open({
      runId: this.id,
      repositories: this.repositories,
      slot: 'main',
      files,
      setup: async ({ name, setup }, workspace) => {
        sh(workspace.repositories.find((repository) => repository.name === name)!.path, setup!);
      },
      warn: (message) => this.warnings.push(message),
      ...more,
    });
  }

  async use<T>(files: Hash, work: (workspace: Workspace) => T | Promise<T>, more?: Partial<OpenRequest>): Promise<T> {
    const workspace = await this.open(files, more);
    try {
      return await work(workspace);
    } finally {
      workspace.release();
    }
  }

  /** Runs a script on some files, and gives the files that it leaves. */
  step(files: Hash, script: string, more?: Partial<OpenRequest>): Promise<Hash> {
    return this.use(files, (workspace) => (sh(workspace.path, script), workspace.capture()), more);
  }

  /** Runs a script on some files with no capture after it, and gives its output. */
  look(files: Hash, script: string, more?: Partial<OpenRequest>): Promise<string> {
    return this.use(files, (workspace) => sh(workspace.path, script), more);
  }
}

export const startRun = (
  files?: Parameters<typeof newRepository>[0],
  more?: Partial<RepositoryRequest>,
): Promise<Run> => new Machine().start(newRepository(files), more);

/** An environment whose `git` notes each command. `calls` gives those since it was last asked. */
export function countingGit(): { env: WorkspacesOptions['env']; calls: () => string[] } {
  const folder = newFolder();
  const log = path.join(folder, 'log');
  const script = `#!/bin/sh\necho "$3" >> '${log}'\nexec '${sh(folder, 'command -v git')}' "$@"\n`;
  fs.writeFileSync(path.join(folder, 'git'), script, { mode: 0o755 });
  const calls = (): string[] => sh(folder, 'touch log; cat log; : > log').split('\n').filter(Boolean);
  return { env: { ...PLAIN_GIT_ENV, PATH: `${folder}:${process.env.PATH}` }, calls };
}

/**
 * An environment whose `git` pauses after it writes a checkout. The stamps of files that are only just written are not
 * believed, so without that a small checkout would never be scanned the way that a large one is.
 */
export function unhurriedGit(): Partial<WorkspacesOptions> {
  const folder = newFolder();
  const git = `'${sh(folder, 'command -v git')}' "$@"`;
  const script = `#!/bin/sh\n[ "$3" = read-tree ] || exec ${git}\n${git} && sleep 0.035\n`;
  fs.writeFileSync(path.join(folder, 'git'), script, { mode: 0o755 });
  return { env: { ...PLAIN_GIT_ENV, PATH: `${folder}:${process.env.PATH}` } };
}
