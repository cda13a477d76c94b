// Replaces a conversation that has grown too long with the task, an account of the work so far, and the last turn.
import { isOverflow } from '../../models/faults.ts';
import { callsOf, textOf, type Message, type ModelReply, type ModelRequest } from '../../models/types.ts';
import type { MoveWork } from '../conversation/advance.ts';
import { Conversation } from '../conversation/conversation.ts';
import { meteredCall } from '../conversation/metered.ts';
import { logHeading, logUsage } from '../conversation/transcript.ts';
import { afterOverflow, contextTokensOf, modelOf, turnAfter } from './next-turn.ts';
import { shortened } from './output.ts';
import type { AgentStep } from './spec.ts';
import { loadAgent } from './state.ts';

const SYSTEM = `You write the summary from which an agent will carry on with its task. It will see the task again, and your summary in place of the transcript.
Give: what it has done, with the files changed; what it has learned that still matters, with exact paths, names, commands and errors; what it tried that did not work; and what is left to do. Be complete and brief. Do not carry on with the task yourself.`;

/** Lower than for prose, since a summary that overflows in its turn costs another request. */
const CHARACTERS_PER_TOKEN = 3;
const SHORTEST_ENTRY = 300;
const LEAST_ROOM = 200;
const LONGEST_LAST_TURN = 40_000;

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

export const summarize: MoveWork<AgentStep> = async (session, move, signal) => {
  const { log, store } = session;
  const { conversation, briefing } = await loadAgent(store.blobs, move);
  const { messages, state } = conversation;
  const model = modelOf(session, briefing);
  const holds = contextTokensOf(model, conversation);
  // Each overflow after the first shows that the estimates are too hopeful for this text.
  const roomFor = (tokens: number): number =>
    Math.floor(Math.max(LEAST_ROOM, tokens * CHARACTERS_PER_TOKEN) / 2 ** Math.max(0, state.overflows - 1));

  // The first message may hold an earlier summary, which must not give way as a long tool result does.
  const room = roomFor(0.7 * holds);
  const [first, ...rest] = messages.flatMap(entriesOf);
  const opening = shortened(first!, room / 3);
  const text = `<transcript>\n${opening}\n\n${fitted(rest, room - opening.length)}\n</transcript>\n\nWrite the summary.`;
  const request: ModelRequest = { system: SYSTEM, messages: [{ role: 'user', text }] };

  logHeading(log, `Summary of the work up to turn ${state.turns}`);
  let reply: ModelReply;
  try {
    reply = await meteredCall(session, { name: `summary ${conversation.hash}`, model, request, signal });
  } catch (error) {
    if (isOverflow(error)) return afterOverflow(session, conversation, request, error);
    throw error;
  }
  logUsage(log, reply);
  log.line('');

  const share = roomFor((holds - state.openingTokens) / 4);
  const lastReply = messages.findLastIndex(({ role }) => role === 'assistant');
  const lastTurn =
    lastReply < 0 ? '' : fitted(messages.slice(lastReply).flatMap(entriesOf), Math.min(share, LONGEST_LAST_TURN));
  // A model that wrote no summary still must not start from nothing.
  const account =
    shortened(textOf(reply.parts).trim(), share) || fitted([first!.replace(briefing.task, ''), ...rest], share);
  const resumed = [
    briefing.task,
    'You have been working on this task, and the conversation grew too long to keep. Your changes to files are in place. Carry on from here.',
    `<work_so_far>\n${account}\n</work_so_far>`,
    lastTurn && `<last_turn>\n${lastTurn}\n</last_turn>`,
  ];
  const message: Message = { role: 'user', text: resumed.filter(Boolean).join('\n\n') };
  return turnAfter(await Conversation.start(store.blobs, [message], { ...state, tokens: 0 }));
};
