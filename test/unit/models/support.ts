import { callModel } from '../../../models/call.ts';
import { type Model, resolveModel } from '../../../models/config.ts';
import { callsOf, type Message, type ModelReply, type ModelRequest } from '../../../models/types.ts';
import type { Environment } from '../../../system/paths.ts';
import {
  type ModelAnswer,
  type ModelScript,
  type ScriptedModel,
  type SeenRequest,
  startModel,
} from '../../support/model.ts';

export const HELLO: Message = { role: 'user', text: 'Hello.' };

/** Single calls, with every provider at one scripted server. */
export class Models {
  server!: ScriptedModel;
  /** What the last call said of being sent again. */
  notes: string[] = [];

  constructor() {
    beforeAll(async () => void (this.server = await startModel()));
    afterAll(() => this.server.close());
  }

  /** The first request of the last call. */
  get sent(): SeenRequest {
    return this.server.requests[0]!;
  }

  call(model: Model, answer: ModelAnswer | ModelScript, request: Partial<ModelRequest> = {}): Promise<ModelReply> {
    this.server.follow(typeof answer === 'function' ? answer : () => answer);
    this.notes = [];
    const options = {
      signal: new AbortController().signal,
      onText() {},
      onNote: (note: string) => void this.notes.push(note),
    };
    return callModel(model, { messages: [HELLO], ...request }, options);
  }

  ask = (
    id: string,
    answer: ModelAnswer | ModelScript,
    request: Partial<ModelRequest> = {},
    more: Environment = {},
  ): Promise<ModelReply> => {
    const { url, env } = this.server;
    const { origin } = new URL(url);
    const hosted = {
      ...{ ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: 'a', OPENAI_BASE_URL: url, OPENAI_API_KEY: 'o' },
      ...{
        GOOGLE_GEMINI_BASE_URL: origin,
        GEMINI_API_KEY: 'g',
        GOOGLE_VERTEX_BASE_URL: origin,
        GOOGLE_VERTEX_API_KEY: 'v',
      },
      ...{
        AWS_ENDPOINT_URL_BEDROCK_RUNTIME: origin,
        AWS_BEARER_TOKEN_BEDROCK: 'b',
        AZURE_OPENAI_ENDPOINT: origin,
        AZURE_API_KEY: 'z',
      },
    };
    return this.call(resolveModel(id, { ...env, ...hosted, ...more }, { fast: false }), answer, request);
  };

  /** Sends a reply back, as stored, with a result for each of its calls. */
  goOn = async (
    id: string,
    answer: ModelAnswer,
    request: Partial<ModelRequest> = {},
    more: Environment = {},
  ): Promise<void> => {
    const { parts } = JSON.parse(JSON.stringify(await this.ask(id, answer, request, more))) as ModelReply;
    const results = callsOf(parts).map(({ id, name }): Message => ({
      role: 'tool',
      id,
      name,
      text: '1',
      isError: false,
    }));
    const messages: Message[] = [HELLO, { role: 'assistant', parts }, ...results, { role: 'user', text: 'Go on.' }];
    await this.ask(id, {}, { ...request, messages }, more);
  };
}
