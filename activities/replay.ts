// A resume that a bare Temporal client asks for. Capstan's own clients do all this before they start the workflow.
import { CapstanError, messageOf } from '../common/errors.ts';
import type { ManifestSource } from '../manifest/index.ts';
import { abandonRun } from '../runs/ending.ts';
import type { RunRequest } from '../runs/request.ts';
import { goesBack, type ResumeRequest, withLockedCommands } from '../runs/resume.ts';
import { statusOf, terminationMessage } from '../runs/status.ts';
import { compileOrThrow } from '../steps/index.ts';
import type { Services } from '../steps/session/context.ts';

/** Closes the record of a run that was terminated, refuses one that is at work, and cancels one that is replaced. */
async function settle(services: Services, resume: ResumeRequest): Promise<void> {
  const { run: id } = resume;
  const [header, record] = await Promise.all([services.store.runs.header(id), services.store.runs.record(id)]);
  if (!header || record.ending) return;
  const handle = (await import('@temporalio/activity')).Context.current().client.workflow.getHandle(id);
  const status = await handle.describe().then(
    ({ status }) => status.name,
    () => undefined,
  );
  if (status === 'TERMINATED') {
    const error: unknown = await handle.result().catch((failure: unknown) => failure);
    return void (await abandonRun(services, id, 'cancelled', terminationMessage(messageOf(error))));
  }
  if (status !== 'RUNNING') return;
  if (statusOf(services, { id, header, record }) === 'running')
    throw new CapstanError(`Run ${id} is still running. Wait for it, or cancel it first.`);
  if (goesBack(resume)) await handle.cancel();
}

/** Fills in what a resume leaves out, from the run that it resumes. */
export async function completeRequest(
  services: Services,
  request: RunRequest & { source?: ManifestSource },
): Promise<RunRequest & { source: ManifestSource }> {
  const { resume, source: given } = request;
  if (!resume) return { ...request, source: given! };
  const { store, loadRun } = services;
  const [header, { origin }] = await Promise.all([store.runs.header(resume.run), store.runs.record(resume.run)]);
  if (!header) throw new CapstanError(`There is no run "${resume.run}" in ${store.backend.location} to resume.`);
  if (!origin)
    throw new CapstanError(
      `Run ${resume.run} ended before it had a workspace, so there is nothing to resume. Start it again.`,
    );
  if (resume.snapshot === undefined) await settle(services, resume);

  const old = await loadRun(origin);
  const stored = await store.blobs.getJson<ManifestSource>(old.origin.manifest);
  const source = given ? withLockedCommands(given, old) : stored;
  const declared = compileOrThrow(source, { isStored: source.text === stored.text }).inputs.map(({ name }) => name);
  const inputs = Object.fromEntries(Object.entries(old.inputs).filter(([name]) => declared.includes(name)));
  return {
    ...request,
    source,
    inputs: { ...inputs, ...request.inputs },
    repo: request.repo ?? header.repository ?? undefined,
  };
}
