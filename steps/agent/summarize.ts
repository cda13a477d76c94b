// Replaces a conversation that has grown too long with the task, an account of the work so far, and the recent turns.
import { callsOf, estimateTokens, type Message, type ModelRequest, textOf } from '../../models/types.ts';
import { type Agent, contextTokensOf } from './loop.ts';
import { shortened } from './tools/output.ts';

const SYSTEM = `You write the summary from which an agent will carry on with its task. It will see the task again, and your summary in place of the transcript.
Give: what it has done, with the files changed; what it has learned that still matters, with exact paths, names, commands and errors; what it tried that did not work; and what is left to do. Be complete and brief. Do not carry on with the task yourself.`;

/** Lower than for prose, since a summary that overflows in its turn costs another request. */
const CHARACTERS_PER_TOKEN = 3;
const SHORTEST_ENTRY = 300;
const LEAST_ROOM = 200;
/** In characters: the most that the turns which are kept may take, however much the model holds. */
const LONGEST_RECENT = 120_000;

function entriesOf(message: Message): string[] {
  if (message.role === 'user') return [`[user]\n${message.text}`];
  if (message.role === 'tool')
    return [`[${message.isError ? 'error from' : 'result of'} ${message.name}]\n${message.text}`];
  const text = textOf(message.parts).trim();
  const calls = callsOf(message.parts).map(({ name, input }) => `[agent calls ${name}]\n${JSON.stringify(input)}`);
  return text ? [`[agent]\n${text}`, ...calls] : calls;
}

/** The entries as one text within `room` characters. The longest give way first, and then the middle of the whole. */
function fitted(entries: string[], room: number): string {
  let longest = room;
  const total = (): number => entries.reduce((sum, entry) => sum + Math.min(entry.length, longest + 40) + 2, 0);
  while (longest > SHORTEST_ENTRY && total() > room) longest = Math.floor(longest * 0.8);
  return shortened(entries.map((entry) => shortened(entry, longest)).join('\n\n'), room);
}

/** In characters. Each overflow after the first shows that the estimates are too hopeful for this text. */
const roomFor = ({ state }: Agent, tokens: number): number =>
  Math.floor(Math.max(LEAST_ROOM, tokens * CHARACTERS_PER_TOKEN) / 2 ** Math.max(0, state.overflows - 1));

export function summaryRequest(agent: Agent): ModelRequest {
  const room = roomFor(agent, 0.7 * contextTokensOf(agent));
  const [first, ...rest] = agent.messages.flatMap(entriesOf);
  // The first message may hold an earlier summary, which must not give way as a long tool result does.
  const opening = shortened(first!, room / 3);
  const text = `<transcript>\n${opening}\n\n${fitted(rest, room - opening.length)}\n</transcript>\n\nWrite the summary.`;
  return { system: SYSTEM, messages: [{ role: 'user', text }] };
}

/** As many of the last turns as fit in `room` characters. Each is a reply with all that answered it. */
function recentTurns(messages: Message[], room: number): Message[] {
  let [start, size] = [messages.length, 0];
  for (let at = messages.length - 1; at > 0; at--) {
    size += estimateTokens(messages[at]) * CHARACTERS_PER_TOKEN;
    if (size > room) break;
    if (messages[at]!.role === 'assistant') start = at;
  }
  return messages.slice(start);
}

/** The messages that take the conversation's place. */
export function summarized(agent: Agent, summary: string): Message[] {
  const { messages, state, prompt } = agent;
  const [first, ...rest] = messages.flatMap(entriesOf);
  const share = roomFor(agent, Math.max(0, contextTokensOf(agent) - state.openingTokens) / 4);
  const room = Math.min(share, LONGEST_RECENT);
  const recent = recentTurns(messages, room);
  // A last turn that is too long to keep whole is quoted in part.
  const lastReply = recent.length > 0 ? -1 : messages.findLastIndex(({ role }) => role === 'assistant');
  const lastTurn = lastReply < 0 ? '' : fitted(messages.slice(lastReply).flatMap(entriesOf), room);
  // A model that wrote no summary still must not start from nothing.
  const account = shortened(summary.trim(), share) || fitted([first!.replace(prompt.task, ''), ...rest], share);
  const resumed = [
    prompt.task,
    'You have been working on this task, and the conversation grew too long to keep. Your changes to files are in place. Carry on from here.',
    `<work_so_far>\n${account}\n</work_so_far>`,
    lastTurn && `<last_turn>\n${lastTurn}\n</last_turn>`,
    recent.length > 0 && 'Your last turns follow. The account above covers them too.',
  ];
  return [{ role: 'user', text: resumed.filter(Boolean).join('\n\n') }, ...recent];
}
