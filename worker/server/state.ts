import fs from 'node:fs';
import path from 'node:path';
import { readable } from '../../store/index.ts';
import { writeAtomic } from '../../system/atomic-write.ts';
import type { ProcessStamp } from '../../system/lock.ts';
import { type Environment, homeFolder } from '../../system/paths.ts';
import { PORT_NAMES, type Ports } from './ports.ts';

const FORMAT = 1;

export interface ServerFiles {
  folder: string;
  database: string;
  /** Present from before the database is made until it has first served: such a database holds no run, and may be half made. */
  unfinished: string;
  /** Holds the version of the server that made the database. */
  version: string;
  log: string;
  state: string;
  /** Held while starting or stopping. Only its holder writes the state. */
  lock: string;
}

/** The server last started in a home. It outlives the process, so that the next one can have the same ports. */
export interface ServerState {
  process: ProcessStamp;
  ports: Ports;
  phase: 'starting' | 'ready' | 'stopping';
}

export function serverFiles(env: Environment): ServerFiles {
  const folder = path.join(homeFolder(env), 'server');
  return {
    folder,
    database: path.join(folder, 'temporal.db'),
    unfinished: path.join(folder, 'temporal.db.unfinished'),
    version: path.join(folder, 'temporal.db.version'),
    log: path.join(folder, 'server.log'),
    state: path.join(folder, 'state.json'),
    lock: path.join(folder, 'lock'),
  };
}

/** Undefined if the file is missing or damaged. */
export function readState(files: ServerFiles): ServerState | undefined {
  let stored: Partial<ServerState> & { format: number };
  try {
    stored = JSON.parse(fs.readFileSync(files.state, 'utf8')) as typeof stored;
    if (typeof stored.format !== 'number') return undefined;
  } catch {
    return undefined;
  }
  const { process, ports, phase } = readable(stored, FORMAT, `local server's state file (${files.state})`);
  const whole = process?.started && phase && ports && PORT_NAMES.every((name) => Number.isInteger(ports[name]));
  return whole ? { process, ports, phase } : undefined;
}

export function writeState(files: ServerFiles, state: ServerState): void {
  writeAtomic(files.state, `${JSON.stringify({ format: FORMAT, ...state }, null, 2)}\n`);
}
