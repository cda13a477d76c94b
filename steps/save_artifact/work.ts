import { succeeded, type Outcome } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { SaveArtifactStep } from './spec.ts';

export async function work(session: StepSession<SaveArtifactStep>): Promise<Outcome> {
  const { step, masker, call } = session;
  const name = masker.text(await session.render(step.save_artifact.name));
  const content = masker.text(await session.render(step.save_artifact.content));
  const { id } = await session.store.artifacts.save(call.run.id, call.key, name, content);
  session.log.note(`Saved "${name}" as artifact ${id}.`);
  return succeeded({ artifact_id: id, name });
}
