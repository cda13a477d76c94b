// The `prompt` and `structured_prompt` steps.
import { CapstanError, messageOf } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';
import { resolveModel } from '../../models/config.ts';
import { isOverflow } from '../../models/faults.ts';
import { MAX_CORRECTIONS, Payload, type Reading } from '../../models/payload.ts';
import { type Message, type ReplyPart, textOf } from '../../models/types.ts';
import { MASK } from '../../secrets/index.ts';
import { advance } from '../conversation/advance.ts';
import { Conversation } from '../conversation/conversation.ts';
import { meteredCall } from '../conversation/metered.ts';
import type { MoveInput, Progress } from '../conversation/move.ts';
import { logHeading, logSection, logUsage, masksIn, warnOfCopiedMask } from '../conversation/transcript.ts';
import type { ActivityContext } from '../session/context.ts';
import { failed, succeeded } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { PromptStep } from './spec.ts';

/** A server that does not tell a model's thoughts from its reply leaves them in front. */
const withoutThoughts = (text: string): string => text.replace(/^\s*<think>[^]*?<\/think>\s*/, '');

function readJson(payload: Payload, text: string): Reading {
  // A server that cannot hold a model to a schema may leave a code fence around.
  const bare = text.trim().replace(/^```\w*\s*\n([^]*)```$/, '$1');
  let sent: Json;
  try {
    sent = JSON.parse(bare) as Json;
  } catch (error) {
    return { problem: `it is not JSON (${messageOf(error)})` };
  }
  return payload.read(sent);
}

const templateOf = (step: PromptStep): string => (step.kind === 'prompt' ? step.prompt : step.structured_prompt.prompt);

async function question(session: StepSession<PromptStep>): Promise<string> {
  return session.masker.text(await session.render(templateOf(session.step)));
}

/** The reply's text as the model wrote it. */
function exactText({ masker }: StepSession, parts: ReplyPart[]): string {
  return textOf(
    parts.map((part) =>
      part.type === 'text' && part.sealed
        ? { ...part, text: (masker.unseal(part.sealed) as string | undefined) ?? part.text }
        : part,
    ),
  );
}

/** Makes one model call. The conversation is stored only if a reply has to be sent back. */
export function askPrompt(context: ActivityContext, input: MoveInput): Promise<Progress> {
  return advance<PromptStep>(context, input, async (session, move, signal) => {
    const { step, store, log } = session;
    const named = session.plan.model && (await session.render(session.plan.model));
    const model = resolveModel(named, session.services.env, { fast: true });
    const earlier = move.conversation ? await Conversation.load<object>(store.blobs, move.conversation) : undefined;
    const text = earlier ? undefined : await question(session);
    if (text?.trim() === '') return failed('The prompt is empty once rendered. Check the values that it uses.');
    if (text && move.faults === 0) logSection(log, 'Prompt', text);
    const messages: Message[] = earlier?.messages ?? [{ role: 'user', text: text! }];
    const corrections = messages.filter(({ role }) => role === 'assistant').length;
    const payload =
      step.kind === 'structured_prompt' ? new Payload(step.structured_prompt.returns, 'value') : undefined;

    logHeading(log, `Reply from ${model.id}`);
    const request = { messages, effort: session.plan.effort, returns: payload && session.masker.json(payload.asked) };
    const reply = await meteredCall(session, { name: `reply ${corrections}`, model, request, signal }).catch(
      (error: unknown) => {
        throw isOverflow(error)
          ? new CapstanError(`${error.message} Shorten the prompt, or use a model that holds more.`)
          : error;
      },
    );
    logUsage(log, reply);
    const answer = withoutThoughts(exactText(session, reply.parts));
    if (reply.ending === 'refused') {
      return failed(
        `The model ${model.id} refused to answer. Reword the prompt, or use another model. ${answer.trim()}`.trim(),
      );
    }
    if (reply.ending === 'cut short') {
      return failed(
        `The reply was cut short at the length limit of ${model.id}; the log has what came. Ask for less at once, or raise CAPSTAN_MODEL_MAX_OUTPUT.`,
      );
    }
    if (answer.includes(MASK)) await warnOfCopiedMask(session, answer, await masksIn(session, templateOf(step)));
    if (!payload) {
      if (answer.trim() === '') await session.warn(`The model's reply in "${step.id}" is empty.`);
      return succeeded(answer);
    }

    const reading = readJson(payload, answer);
    if ('value' in reading) return succeeded(reading.value);
    // A problem may quote a piece of the reply, which must not be a piece of a secret.
    const shown = readJson(payload, session.masker.text(answer));
    const problem = 'problem' in shown ? shown.problem : session.masker.text(reading.problem);
    if (corrections >= MAX_CORRECTIONS) {
      return failed(
        `The model's reply still broke the schema in "returns" after ${corrections} corrections: ${problem}. Loosen the schema, or say more in the prompt.`,
      );
    }
    const correction = `That reply does not satisfy the schema: ${problem}. Reply again, with the corrected JSON alone.`;
    logSection(log, 'Sent back', correction);
    const added: Message[] = [
      { role: 'assistant', parts: reply.parts },
      { role: 'user', text: correction },
    ];
    const { hash } = await (earlier?.add(added) ?? Conversation.start(store.blobs, [...messages, ...added], {}));
    return { activity: 'askPrompt', label: `ask for correction ${corrections + 1}`, conversation: hash };
  });
}
