// Drives runs as a user would, and reads what they left.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { CapstanError } from '../../dist/index.js';
import { ANSWER } from './workload.js';

/** A command fails while the server is down, and its user gives it again. */
async function insist(command, signal) {
  for (;;) {
    try {
      return await command();
    } catch (error) {
      if (!(error instanceof CapstanError)) throw error;
      await sleep(500, undefined, { signal });
    }
  }
}

/** Starts a run, answers it once, and gives its id when it has ended or `signal` fires. */
export async function driveRun(client, { manifest, repo }, signal) {
  const id = await insist(() => client.start({ manifest, repo }), signal);
  const isAt = async (...states) => states.includes((await client.progress(id)).status);
  const reach = async (...states) => {
    while (!(await isAt('succeeded', 'failed', ...states))) await sleep(250, undefined, { signal });
  };
  try {
    await reach('waiting');
    await insist(async () => (await isAt('waiting')) && client.approve(id, { value: ANSWER }), signal);
    await reach();
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  return id;
}

/** All that a user can see of a run, with its own ids taken out so that two runs can be compared. */
export async function resultOf(client, { repo }, id) {
  const git = (...args) => execFileSync('git', args, { cwd: repo, encoding: 'utf8' }).trim().split('\n');
  const { status, failure, path, outputs, errors, usage, branch } = await client.status(id);
  const snapshots = await client.snapshots(id);
  const artifacts = await client.artifacts(id);
  const contentOf = async (artifact) => (await client.artifact(id, artifact.id)).content.toString('base64');
  const result = {
    ...{ status, failure, path, outputs, errors, usage, branch },
    branches: git('branch', '--list', `*${id}*`),
    files: branch && git('ls-tree', '-r', branch),
    commits: branch && git('log', '--format=%s %T', branch),
    snapshots: snapshots.map(({ step, outcome, resumable, shortstat }) => ({ step, outcome, resumable, shortstat })),
    artifacts: await Promise.all(artifacts.map(async (artifact) => [artifact.name, await contentOf(artifact)])),
    warnings: (await client.progress(id)).warnings,
  };
  const ids = new RegExp([id, ...artifacts.map((artifact) => artifact.id)].join('|'), 'g');
  return { id, result: JSON.parse(JSON.stringify(result).replace(ids, 'ID')) };
}
