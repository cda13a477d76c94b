import type { SaveArtifactStep } from '../../manifest/plan.ts';
import { succeeded, type Outcome } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';

export async function saveArtifact(session: StepSession<SaveArtifactStep>): Promise<Outcome> {
  const { step, masker, call } = session;
  const name = masker.text(await session.render(step.artifactName));
  const content = masker.text(await session.render(step.content));
  const { id } = await session.store.artifacts.save(call.run.id, call.key, name, content);
  session.log.note(`Saved "${name}" as artifact ${id}.`);
  return succeeded({ artifact_id: id, name });
}
