// What an outside agent may ask of Capstan.
import { client, type ClientApp, type ClientCapabilities, RequestError } from '@agentclientprotocol/sdk';
import { CapstanError, codeOf, messageOf } from '../../../common/errors.ts';
import type { AgentSession } from '../session.ts';
import type { Repositories } from '../tools/repositories.ts';
import { asRewriteOf, replacedBy, saveTextFile } from '../tools/text-file.ts';
import { choose, objectionTo } from './permissions.ts';
import type { Transcript } from './transcript.ts';

const INVALID_PARAMS = -32602;

const EXTENSIONS = {
  // Without this, Codex gives a failed model call as its answer, and ends the turn as usual.
  jetbrains: { air: { version: 1, capabilities: ['sessionFailure'] } },
  terminal_output_delta: true,
};

/**
 * An agent reads files by itself, since Gemini CLI takes a client's "no such file" for a fault and then cannot create one.
 * A jailed one writes them by itself too: it could swap a link between Capstan's check of a path and its use.
 */
export function capabilitiesOf({ step }: AgentSession): ClientCapabilities {
  const fs = { readTextFile: false, writeTextFile: step.sandbox.type === 'host' };
  return { fs, terminal: false, _meta: EXTENSIONS };
}

/** Keeps the reason for a refusal, which the library would replace with "Internal error". */
async function refusing<T>(file: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw codeOf(error) === 'ENOENT'
      ? RequestError.resourceNotFound(file)
      : new RequestError(INVALID_PARAMS, messageOf(error));
  }
}

export function clientFor(
  session: AgentSession,
  repositories: Repositories,
  transcript: Transcript,
  signal: AbortSignal,
): ClientApp {
  const app = client({ name: 'capstan' })
    .onNotification('session/update', ({ params }) => transcript.add(params.update))
    .onRequest('session/request_permission', ({ params: { toolCall, options } }) => {
      if (signal.aborted) return { outcome: { outcome: 'cancelled' } };
      const call = transcript.whole(toolCall);
      const objection = objectionTo(call, session, repositories);
      if (objection) session.log.note(`Refused "${call.title ?? call.kind ?? 'a call'}": ${objection}`);
      return choose(options, objection ? 'reject' : 'allow');
    });
  if (!capabilitiesOf(session).fs?.writeTextFile) return app;

  return app.onRequest('fs/write_text_file', ({ params: { path: name, content } }) =>
    refusing(name, async () => {
      signal.throwIfAborted();
      const objection = objectionTo({ toolCallId: '', kind: 'edit' }, session, repositories);
      if (objection) throw new CapstanError(`${name} was not written: ${objection}.`);
      const file = repositories.forWriting(name);
      const original = await replacedBy(file, name);
      await saveTextFile(file, name, asRewriteOf(original, content), original);
      return {};
    }),
  );
}
