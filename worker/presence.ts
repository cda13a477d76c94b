// Tells a local server that was stopped on purpose from one that crashed.
import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../common/errors.ts';
import { type Environment, homeFolder } from '../system/paths.ts';
import { ensureServer, findServer, type ServerAddress, stopServer } from './server/index.ts';

const downMark = (env: Environment): string => path.join(homeFolder(env), 'hosts', '.down');

/** Stops the local server in a way that those who use it can tell from a crash. */
export async function takeServerDown(env: Environment): Promise<boolean> {
  if (fs.existsSync(homeFolder(env))) {
    fs.mkdirSync(path.dirname(downMark(env)), { recursive: true });
    fs.writeFileSync(downMark(env), String(Date.now()));
  }
  return stopServer(env);
}

/** Starts the local server again if it has crashed. Throws if it was stopped on purpose after `since`. */
export async function reviveServer(env: Environment, server: ServerAddress, since: number): Promise<void> {
  if (!server.local) return;
  if (fs.existsSync(downMark(env)) && Number(fs.readFileSync(downMark(env), 'utf8')) > since) {
    throw new CapstanError(
      'The local server was stopped by "capstan down". Nothing is lost: "capstan attach RUN" goes on with a run.',
    );
  }
  const { address } = (await findServer(env)) ?? (await ensureServer(env));
  if (address !== server.address) {
    throw new CapstanError(
      'The local server crashed and came back on another port. Nothing is lost: "capstan attach RUN" goes on with a run.',
    );
  }
}
