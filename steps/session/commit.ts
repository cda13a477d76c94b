// The one commit that a step leaves: a coding agent's, or the one that `commit` asks for.
import { CapstanError } from '../../common/errors.ts';
import { itemText } from '../../common/items.ts';
import { isObject } from '../../common/json.ts';
import { clip } from '../../common/protocol.ts';
import type { Hash } from '../../store/index.ts';
import type { Outcome } from './outcome.ts';
import { itemsAround } from './scope.ts';
import type { StepSession } from './session.ts';

const BODY_CHARACTERS = 2000;
const SUMMARY_CHARACTERS = 72;

/** `convert src/a.js: Use ES modules`, and below it the rest of what the agent said. */
async function describe(session: StepSession, outcome: Outcome): Promise<string> {
  const { step, masker } = session;
  const said = outcome.ok ? outcome.output : `Unfinished. ${outcome.reason}`;
  const account = isObject(said)
    ? (said.summary ?? Object.values(said).find((field) => typeof field === 'string'))
    : said;
  // Masked before it is cut, since a cut could fall inside a secret.
  const text = masker.text(typeof account === 'string' ? account : '').trim() || (step.name ?? 'Changes by an agent');
  const sentence = /^.*?(?=\.(\s|$)|$)/m.exec(text)![0].replace(/^#+ /, '');
  const summary =
    sentence.length > SUMMARY_CHARACTERS
      ? `${sentence.slice(0, SUMMARY_CHARACTERS).replace(/\s+\S*$/, '')}…`
      : sentence;
  const item = (await itemsAround(session.store, session.run.id, session.call.key)).at(-1);
  const subject = `${step.id}${item ? ` ${clip(itemText(item.value))}` : ''}: ${summary}`;
  return text.replace(/\.$/, '') === summary ? subject : `${subject}\n\n${text.slice(0, BODY_CHARACTERS)}`;
}

/** Gives the files as it leaves them. What earlier steps left uncommitted stays so. */
export async function commitWork(session: StepSession, outcome: Outcome, files: Hash): Promise<Hash> {
  const { step, history, baseFiles, masker } = session;
  const template = outcome.ok || step.continueOnError ? step.commit : undefined;
  if (files === baseFiles || (template === undefined && !step.spec.commits?.(step))) return files;

  const message =
    template === undefined ? await describe(session, outcome) : masker.text(await session.render(template));
  if (!message.trim())
    throw new CapstanError('The message in "commit" is empty once rendered. Check the values that it uses.');
  const committed = await history.commit(baseFiles, files, message.trim());
  if (committed || template === undefined) return committed ?? files;
  throw new CapstanError('"commit" cannot be done while a merge or a rebase is unfinished. Finish that in the step.');
}
