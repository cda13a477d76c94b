// Drives one piece of a user's work to its end, resuming it after each stop, and reads what it left.
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { CapstanError } from '../../dist/index.js';
import { ANSWER } from './workload.js';

const ENDED = ['succeeded', 'failed', 'cancelled', 'paused'];

const git = async (cwd, ...args) => (await promisify(execFile)('git', args, { cwd })).stdout.trim().split('\n');

/** Whether a run ended as the stop that was put to it would have it. Any other ending is final. */
export const wasStopped = ({ stop, status, failure }) =>
  stop?.kind === 'budget' ? status === 'failed' && /budget .* is spent/.test(failure) : stop && status === 'cancelled';

/** A run, and the runs that resume it. */
export class Job {
  /** Each has `id` and `askedAt`; `stop` if one was put to it; and `status` once it has ended. */
  runs = [];
  /** The last error that a command gave, in case the job never gets past it. */
  refusal;
  #client;
  #signal;

  constructor(name, workload, client, signal, pollMs = 250) {
    Object.assign(this, { name, workload, pollMs });
    [this.#client, this.#signal] = [client, signal];
  }

  /** The run that is open now, if one is. */
  get open() {
    return this.runs.find(({ status }) => !status);
  }

  /** Returns when a run has ended that nobody stopped, or when the signal fires. */
  async drive() {
    try {
      do await this.#follow(await this.#begin());
      while (wasStopped(this.runs.at(-1)));
    } catch (error) {
      if (!this.#signal.aborted) throw error;
    }
  }

  async untilEnded(run) {
    while (!run.status) await sleep(50, undefined, { signal: this.#signal });
  }

  /** A command fails while the server is down, and its user gives it again. */
  async insist(command) {
    for (;;) {
      try {
        return await command();
      } catch (error) {
        if (!(error instanceof CapstanError)) throw error;
        this.refusal = error.message;
        await sleep(500, undefined, { signal: this.#signal });
      }
    }
  }

  /** The items that `capstan items` shows as succeeded, of the workload's loop of agents. */
  async succeededItems({ id }) {
    const { loop } = this.workload;
    const hasLoop = loop && (await this.#client.overview(id)).items[loop];
    const items = hasLoop ? await this.#client.items(id, loop, { status: 'succeeded' }) : [];
    return items.map(({ index, value }) => ({ place: `${loop}/${index}`, file: value }));
  }

  /** All that a user can see of the work, with its ids and numbers taken out so that two jobs can be compared. */
  async evidence() {
    const [client, { name: workload, repository }] = [this.#client, this.workload];
    const ids = this.runs.map(({ id }) => id);
    const last = ids.at(-1);
    if (!last) return { name: this.name, workload, runs: [], refusal: this.refusal, result: { status: 'not started' } };
    const { status, failure, outputs, errors, branch, lineage_usage: usage } = await client.status(last);
    const ofAll = async (read) => (await Promise.all(ids.map(read))).flat();
    const artifacts = await ofAll(async (id) => (await client.artifacts(id)).map((artifact) => ({ id, artifact })));
    const contentOf = async ({ id, artifact }) => [
      artifact.name,
      (await client.artifact(id, artifact.id)).content.toString('base64'),
    ];
    const snapshots = await ofAll((id) => client.snapshots(id));
    const pulls = repository.pulls.filter(({ body }) => body.includes(`[${this.name}]`));
    const result = {
      ...{ status, failure, outputs, errors, branch },
      branches: await git(repository.clone, 'branch', '--list', `*${last}*`),
      files: branch && (await git(repository.clone, 'ls-tree', '-r', branch)),
      commits: branch && (await git(repository.clone, 'log', '--format=%s %T', branch)),
      snapshots: snapshots
        .filter(({ outcome }) => outcome === 'success')
        .map(({ step, resumable, shortstat }) => ({ step, resumable, shortstat })),
      artifacts: Object.fromEntries(await Promise.all(artifacts.map(contentOf))),
      pulls: await Promise.all(
        pulls.map(async ({ title, head, base, state, labelled = [] }) => ({
          ...{ title, state, head: head.ref, base: base.ref, labels: [...new Set(labelled)] },
          commits: await git(repository.bare, 'log', '--format=%s %T', head.ref),
        })),
      ),
    };
    const names = new RegExp([...ids, ...artifacts.map(({ artifact }) => artifact.id)].join('|'), 'g');
    const text = JSON.stringify(result)
      .replace(names, 'ID')
      .replace(/("number":|\/pull\/)\d+/g, '$10');
    const runs = await Promise.all(this.runs.map((run) => this.#withRemains(run)));
    return { name: this.name, workload, runs, usage, refusal: this.refusal, result: JSON.parse(text) };
  }

  async #withRemains(run) {
    const { branch, warnings } = await this.#client.overview(run.id);
    const changed = branch ? await git(this.workload.repository.clone, 'diff', '--name-only', 'main', branch) : [];
    return { ...run, warnings, changed };
  }

  /** A run that was stopped before it had files cannot be resumed, so its user goes back to the one before. */
  #begin() {
    const { manifest, repository } = this.workload;
    const from = this.runs.findLast(({ hasWorkspace }) => hasWorkspace);
    return this.insist(async () => {
      const askedAt = Date.now();
      const id = await (from
        ? this.#client.resume(from.id)
        : this.#client.start({ manifest, repo: repository.clone, inputs: { job: this.name } }));
      this.runs.push({ id, askedAt });
      return this.open;
    });
  }

  async #follow(run) {
    const client = this.#client;
    for (let status; !ENDED.includes(status);) {
      await sleep(this.pollMs, undefined, { signal: this.#signal });
      // Only the dearer of the two asks Temporal, which alone knows of a terminate.
      ({ status } = await this.insist(() => (run.stop ? client.overview(run.id) : client.progress(run.id))));
      if (status !== 'waiting' || run.isAnswered) continue;
      await client.approve(run.id, { value: ANSWER }).then(
        () => (run.isAnswered = true),
        (error) => (error instanceof CapstanError ? (this.refusal = error.message) : Promise.reject(error)),
      );
    }
    const { status, failure, has_workspace: hasWorkspace } = await client.overview(run.id);
    Object.assign(run, { status, failure: failure?.message, hasWorkspace });
  }
}
