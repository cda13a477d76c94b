// A resume that a bare Temporal client asks for. Capstan's own clients do all this before they start the workflow.
import type { WorkflowHandle } from '@temporalio/client';
import { CapstanError, messageOf } from '../common/errors.ts';
import { suggest } from '../common/suggest.ts';
import type { ManifestSource } from '../manifest/index.ts';
import { abandonRun } from '../runs/ending.ts';
import type { ReadRequest, RunRequest } from '../runs/request.ts';
import { goesBack, withLockedCommands } from '../runs/resume.ts';
import { statusOf, terminationMessage } from '../runs/status.ts';
import { compileOrThrow } from '../steps/index.ts';
import type { Services } from '../steps/session/context.ts';
import type { RunRecord, Store } from '../store/index.ts';

/** Closes the record of a run that was terminated, and refuses one that is at work. Gives the workflow of one that waits. */
async function settle(services: Services, id: string): Promise<WorkflowHandle | undefined> {
  const [header, record] = await Promise.all([services.store.runs.header(id), services.store.runs.record(id)]);
  if (!header || record.ending) return undefined;
  const handle = (await import('@temporalio/activity')).Context.current().client.workflow.getHandle(id);
  const status = await handle.describe().then(
    ({ status }) => status.name,
    () => undefined,
  );
  if (status === 'TERMINATED') {
    const error: unknown = await handle.result().catch((failure: unknown) => failure);
    return void (await abandonRun(services, id, 'cancelled', terminationMessage(messageOf(error))));
  }
  if (status !== 'RUNNING') return undefined;
  if (statusOf(services, { id, header, record }) === 'running')
    throw new CapstanError(`Run ${id} is still running. Wait for it, or cancel it first.`);
  return handle;
}

/** A step's id stands for its last visit. */
async function snapshotNumber(store: Store, id: string, record: RunRecord, name: number | string): Promise<number> {
  if (/^-?\d+$/.test(String(name))) return Number(name);
  const own = await store.snapshots.madeBy(id, record.head);
  const found = own.findLast(({ step }) => step === name);
  if (found) return found.number;
  throw new CapstanError(
    `Run ${id} has no snapshot of a step "${name}". ${suggest(String(name), new Set(own.map(({ step }) => step)))}`,
  );
}

/**
 * Fills in what a resume leaves out, from the run that it resumes.
 * The run that it `replaces` is to be cancelled, but only once the resume has been accepted.
 */
export async function completeRequest(
  services: Services,
  request: ReadRequest,
): Promise<RunRequest & { source: ManifestSource; replaces?: WorkflowHandle }> {
  const { resume, source: given } = request;
  if (!resume) return { ...request, resume, source: given! };
  const { store, loadRun } = services;
  const [header, record] = await Promise.all([store.runs.header(resume.run), store.runs.record(resume.run)]);
  if (!header) throw new CapstanError(`There is no run "${resume.run}" in ${store.backend.location} to resume.`);
  if (!record.origin)
    throw new CapstanError(
      `Run ${resume.run} ended before it had a workspace, so there is nothing to resume. Start it again.`,
    );
  const snapshot =
    resume.snapshot === undefined ? undefined : await snapshotNumber(store, resume.run, record, resume.snapshot);
  const waiting = snapshot === undefined ? await settle(services, resume.run) : undefined;

  const old = await loadRun(record.origin);
  const stored = await store.blobs.getJson<ManifestSource>(old.origin.manifest);
  const source = given ? withLockedCommands(given, old) : stored;
  const declared = compileOrThrow(source, { isStored: source.text === stored.text }).inputs.map(({ name }) => name);
  const inputs = Object.fromEntries(Object.entries(old.inputs).filter(([name]) => declared.includes(name)));
  return {
    ...request,
    source,
    resume: { ...resume, snapshot },
    inputs: { ...inputs, ...request.inputs },
    repo: request.repo ?? header.repository ?? undefined,
    replaces: goesBack(resume) ? waiting : undefined,
  };
}
