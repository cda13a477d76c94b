// Stars that an agent typed may be a mask that it retyped among other words, which no tool can tell from three stars.
import { looseStars } from '../conversation/masks.ts';
import type { AgentSession } from './session.ts';

/** Names the files that have gained such stars in this step. It is for an agent that has been shown a mask. */
export async function warnOfNewStars(session: AgentSession): Promise<void> {
  const { patch } = await session.history.change(session.baseFiles, await session.captureFiles());
  if (!patch) return;
  const diffs = (await session.store.blobs.get(patch)).toString().split(/^diff --git /m);
  const files = diffs.flatMap((diff) => {
    const [added, removed] = [/^\+.*/gm, /^-.*/gm].map((lines) => looseStars(diff.match(lines)?.join('\n') ?? ''));
    return added! > removed! && !diff.includes('\nGIT binary patch\n') ? /^.* "?b\/(.*?)"?$/m.exec(diff)![1]! : [];
  });
  if (files.length === 0) return;
  await session.warn(
    `The agent of "${session.step.id}" was shown *** for a secret, and has written *** in ${files.slice(0, 10).join(', ')}. Check that it meant three stars.`,
  );
}
