import type { Message, ModelReply, ReplyPart } from '../../../../models/types.ts';
import { type Agent, decide } from '../../../../steps/agent/loop.ts';
import { firstState } from '../../../../steps/agent/state.ts';
import { summarized } from '../../../../steps/agent/summarize.ts';
import { planOf } from '../../manifest/support.ts';

const call = (name: string, input: object | null = {}) => ({ type: 'call', id: name, name, input }) as ReplyPart;
const said = (...parts: ReplyPart[]): Message => ({ role: 'assistant', parts });
const reply = (parts: ReplyPart[], ending: ModelReply['ending'] = 'complete') =>
  ({ type: 'replied', reply: { parts, ending, inputTokens: 100, outputTokens: 10 } }) as const;
const RAN = { type: 'ran tools' } as const;

function agent(keys = {}, state = {}, ...messages: Message[]): Agent {
  return {
    step: planOf({ steps: [{ agent: { instructions: 'Work', ...keys } }] }).steps[0],
    prompt: { format: 1, model: null, system: 'Rules', task: 'Work', tools: [] },
    model: { id: 'compatible/small', contextTokens: 10_000 },
    messages: [{ role: 'user', text: 'Work' }, ...messages],
    state: { ...firstState('prompt'), ...state },
  };
}
const failure = (pattern: RegExp) => ({ ok: false, reason: expect.stringMatching(pattern) });

test('an agent asks, runs the tools that were called, asks again, and ends with what it passes to stop', () => {
  expect(decide(agent(), { type: 'started' })).toEqual({ next: 'ask' });
  expect(decide(agent({}, { reminders: 1 }), reply([call('read_file')]))).toMatchObject({
    next: 'run tools',
    messages: [said(call('read_file'))],
    state: { turns: 1, tokens: 110, openingTokens: 100, reminders: 0 },
  });
  expect(decide(agent({}, { turns: 1 }, said(call('read_file'))), RAN)).toEqual({ next: 'ask' });
  const stopping = agent({}, { turns: 2 }, said(call('stop', { output: 'Done' })));
  expect(decide(stopping, RAN).next).toEqual({ ok: true, output: 'Done' });
});

test('a reply with no call draws two reminders, and then fails the step', () => {
  const prose = reply([{ type: 'text', text: 'All done.' }]);
  expect(decide(agent({}, { reminders: 1 }), prose)).toMatchObject({
    next: 'ask',
    messages: [{ role: 'assistant' }, { role: 'user', text: expect.stringContaining('You called no tool') }],
    state: { reminders: 2 },
  });
  expect(decide(agent({}, { reminders: 2 }), prose).next).toEqual(failure(/after 2 reminders.*It last said: All done/));
  expect(decide(agent(), reply([], 'refused')).next).toEqual(failure(/refused to go on/));
});

test('arguments that break the schema go back three times', () => {
  const stopping = (corrections: number) =>
    decide(agent({ stop_schema: 'integer' }, { corrections }, said(call('stop', { output: 'x' }))), RAN);
  expect(stopping(2)).toMatchObject({ next: 'ask', messages: [{ isError: true }], state: { corrections: 3 } });
  expect(stopping(3).next).toEqual(failure(/after 3 corrections/));
});

test('an agent is warned three turns before its last, and may still stop in the last', () => {
  const after = (turns: number, last: ReplyPart) => decide(agent({ max_turns: 20 }, { turns }, said(last)), RAN);
  expect(after(17, call('shell'))).toMatchObject({ next: 'ask', note: expect.stringContaining('3 turns left') });
  expect(after(20, call('shell')).next).toEqual(failure(/all 20 of its turns/));
  expect(after(20, call('stop', { output: 'Done' })).next).toMatchObject({ ok: true });
});

test('a conversation is summarised at four fifths of the context, or when the provider says that it is too long', () => {
  const at = (tokens: number) => decide(agent({}, { turns: 3, tokens }, said(call('shell'))), RAN).next;
  expect([at(7900), at(8100)]).toEqual(['ask', 'summarize']);

  const overflow = { type: 'overflowed', message: 'Too long.', requestTokens: 9000, limit: 4000 } as const;
  expect(decide(agent({}, { turns: 3 }), overflow)).toMatchObject({
    next: 'summarize',
    state: { overflows: 1, contextTokens: 4000 },
  });
  expect(decide(agent(), overflow).next).toEqual(failure(/instructions and tools alone/));
  expect(decide(agent({}, { turns: 3, overflows: 4 }), overflow).next).toEqual(failure(/Even summarised/));
});

test('a pull_request agent stops only once it has opened one', () => {
  const stopping = (memory: object) =>
    agent({ extends: 'pull_request' }, { memory }, said(call('stop', { output: 'A' })));
  expect(decide(stopping({}), RAN)).toMatchObject({ next: 'ask', messages: [{ isError: true }] });
  expect(decide(stopping({ pull_request: { url: 'u', number: 7, title: 'T' } }), RAN).next).toEqual({
    ok: true,
    output: { url: 'u', number: 7, summary: 'A' },
  });
});

const result = (name: string, text = 'Done', isError = false): Message => ({
  role: 'tool',
  id: name,
  name,
  text,
  isError,
});
const STOP = call('stop', { output: 'Fixed' });

test('stop is sent back from a turn in which a call failed, and task_failed wins over it', () => {
  const turn = [said(call('edit_file'), STOP), result('edit_file', 'No match', true)];
  expect(decide(agent({}, { turns: 1 }, ...turn), RAN)).toMatchObject({
    next: 'ask',
    messages: [{ id: 'stop', text: expect.stringContaining('edit_file in the same turn failed') }],
    state: { corrections: 0 },
  });
  expect(decide(agent({}, { turns: 2 }, ...turn, result('stop', 'No', true), said(STOP)), RAN).next).toMatchObject({
    ok: true,
  });
  expect(decide(agent({}, {}, said(STOP, call('task_failed', { reason: 'No' }))), RAN).next).toMatchObject(
    failure(/^No$/),
  );
});

test('stop waits for the check, whose last output is in the reason when turns run out', () => {
  const checked = (state: object, last = STOP) => agent({ check: 'make', max_turns: 3 }, state, said(last));
  expect(decide(checked({}), RAN).next).toBe('check');
  expect(decide(checked({}), { ...RAN, checkFailure: null }).next).toEqual({ ok: true, output: 'Fixed' });
  expect(decide(checked({ turns: 1 }), { ...RAN, checkFailure: '2 errors' })).toMatchObject({
    next: 'ask',
    messages: [{ id: 'stop', text: expect.stringContaining('2 errors') }],
    state: { failedCheck: '2 errors' },
  });
  expect(decide(checked({ turns: 3, failedCheck: '2 errors' }, call('shell')), RAN).next).toEqual(
    failure(/all 3 of its turns[^]*2 errors/),
  );
});

test('an agent is told when one call, or a round of them, has had the same result three times', () => {
  const noteAfter = (...turns: [string, string][]) =>
    decide(agent({}, {}, ...turns.flatMap(([name, text]) => [said(call(name)), result(name, text)])), RAN).note;
  const [a, b]: [string, string][] = [
    ['read_file', 'A'],
    ['shell', 'B'],
  ];
  expect(noteAfter(b!, a!, a!, a!)).toContain('same result 3 times');
  expect(noteAfter(a!, b!, a!, b!, a!, b!)).toContain('same 2 calls');
  expect([noteAfter(a!, a!), noteAfter(a!, a!, ['read_file', 'changed'])]).toEqual([undefined, undefined]);
});

test('a summary keeps as many whole turns as fit, and quotes a last one that does not', () => {
  const turn = (size: number): Message[] => [said(call('shell')), result('shell', 'x'.repeat(size))];
  const recent = [...turn(2000), ...turn(2001), ...turn(2002)];
  expect(summarized(agent({}, {}, ...turn(9000), ...recent), 'So far').slice(1)).toEqual(recent);
  expect(summarized(agent({}, {}, ...turn(20_000)), 'So far')).toEqual([
    { role: 'user', text: expect.stringMatching(/So far[^]*<last_turn>[^]*left out/) },
  ]);
});
