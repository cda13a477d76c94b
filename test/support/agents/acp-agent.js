// An agent on the protocol's SDK. $PLAY is JSON: for each prompt, the acts that answer it.
// What it hears is appended to $OUT/heard-$CAPSTAN_RUN_ID, a JSON value a line.
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { Readable, Writable } from 'node:stream';
import { agent, ndJsonStream, RequestError } from '@agentclientprotocol/sdk';

const { OUT, CAPSTAN_RUN_ID, PLAY, PROTOCOL = '1', SIGNED_OUT, KEY } = process.env;
const answers = JSON.parse(PLAY);
const sessionId = 'only';
const hear = (value) => fs.appendFileSync(`${OUT}/heard-${CAPSTAN_RUN_ID}`, `${JSON.stringify(value)}\n`);
const update = (client, fields) => client.notify('session/update', { sessionId, update: fields });
const options = ['allow_always', 'allow_once', 'reject_once'].map((kind) => ({ kind, name: kind, optionId: kind }));
let calls = 0;
let isSignedIn = !SIGNED_OUT;

const ACTS = {
  say: (client, text) => update(client, { sessionUpdate: 'agent_message_chunk', content: { type: 'text', text } }),
  think: (client, text) => update(client, { sessionUpdate: 'agent_thought_chunk', content: { type: 'text', text } }),
  async shell(client, command) {
    const toolCallId = `call-${++calls}`;
    await update(client, {
      sessionUpdate: 'tool_call',
      toolCallId,
      title: 'bash',
      kind: 'execute',
      rawInput: { command },
    });
    const content = [{ type: 'content', content: { type: 'text', text: execSync(command, { encoding: 'utf8' }) } }];
    await update(client, { sessionUpdate: 'tool_call_update', toolCallId, status: 'completed', content });
  },
  async ask(client, { path: name, ...call }) {
    const toolCallId = `call-${++calls}`;
    const locations = name ? [{ path: path.resolve(name) }] : [];
    await update(client, { sessionUpdate: 'tool_call', toolCallId, title: 'a call', locations, ...call });
    const { outcome } = await client.request('session/request_permission', {
      sessionId,
      toolCall: { toolCallId },
      options,
    });
    hear({ answer: outcome.optionId });
  },
  async file(client, { path: name, content }) {
    const request = client.request('fs/write_text_file', { sessionId, path: path.resolve(name), content });
    hear({
      file: await request.then(
        () => 'written',
        ({ message }) => message,
      ),
    });
  },
  context: (client, used) => update(client, { sessionUpdate: 'usage_update', used, size: 1000 }),
  hang: () => (hear({ pid: String(process.pid) }), new Promise(() => setInterval(() => {}, 1000))),
  exit: (_, code) => (console.error('Out of credit'), process.exit(code)),
};

const models = { id: 'm', name: 'Model', category: 'model', type: 'select', currentValue: 'small' };
const choices = (...values) => values.map((value) => ({ value, name: value }));
const configOptions = [
  { ...models, options: choices('small', 'large') },
  { ...models, id: 'e', category: 'thought_level', currentValue: 'low', options: choices('low', 'high') },
];
const modes = {
  currentModeId: 'agent',
  availableModes: ['read-only', 'workspace-write', 'agent'].map((id) => ({ id, name: id })),
};
const authMethods = ['browser', 'api-key'].map((id) => ({ id, name: id }));

agent({ name: 'scripted' })
  .onRequest('initialize', () => ({ protocolVersion: Number(PROTOCOL), authMethods }))
  .onRequest('authenticate', ({ params }) => {
    if (params.methodId !== 'api-key' || !KEY) throw RequestError.internalError(undefined, 'KEY is not set');
    isSignedIn = true;
    return {};
  })
  .onRequest('session/set_mode', ({ params }) => (hear({ mode: params.modeId }), {}))
  .onRequest('session/new', ({ params }) => {
    if (!isSignedIn) throw RequestError.authRequired();
    hear({ opened: params });
    return { sessionId, configOptions, modes };
  })
  .onRequest('session/set_config_option', ({ params }) => (hear({ chosen: params.value }), { configOptions }))
  .onNotification('session/cancel', () => hear({ cancelled: true }))
  .onRequest('session/prompt', async ({ params, client }) => {
    hear({ prompt: params.prompt[0].text });
    for (const [act, value] of (answers.length > 1 ? answers.shift() : answers[0]).flatMap(Object.entries)) {
      if (act === 'end') return { stopReason: value };
      if (act === 'fail') return { stopReason: 'end_turn', _meta: { jetbrains: { air: { sessionFailure: value } } } };
      await ACTS[act](client, value);
    }
    return { stopReason: 'end_turn', usage: { totalTokens: 12, inputTokens: 10, outputTokens: 2 } };
  })
  .connect(ndJsonStream(Writable.toWeb(process.stdout), Readable.toWeb(process.stdin)));
