// What the transports and their callers share. It takes only types from the MCP library, which is slow to load.
import type { Transport } from '@modelcontextprotocol/client';
import { isObject } from '../common/json.ts';
import type { RunningProgram } from '../sandbox/index.ts';
import { hashOf } from '../store/blobs.ts';

export type StdioSettings = { command: string[]; env: Record<string, string> };
export type HttpSettings = { url: string; headers: Record<string, string> };
export type ServerSettings = StdioSettings | HttpSettings;

export type StartProgram = (settings: StdioSettings) => Promise<RunningProgram>;

export interface Attempt {
  transport: () => Transport;
  /** From the revision of 2026-07-28 on there is no handshake and no session. */
  isStateless?: boolean;
}

/** The way to one server. */
export interface Link {
  /** The ways to start with the server, to be tried in order for as long as it turns them down. */
  attempts: Attempt[];
  /** Fires when the server is gone. */
  lost: AbortSignal;
  /** Why a request came to nothing, in sentences. */
  explain(error: unknown): Promise<string>;
  /** Ends what the link started. */
  stop(): Promise<void>;
}

/** A block of content as a model can take it. The Agent Client Protocol has the same blocks. */
export function blockText(block: unknown): string {
  if (!isObject(block)) return '';
  const { text, uri, mimeType } = isObject(block.resource) ? block.resource : block;
  if (typeof text === 'string') return text;
  const about = [block.type, mimeType, uri].filter((part) => typeof part === 'string').join(' ');
  return block.type === 'resource_link' ? `[${about}]` : `[${about}: not shown, as it is not text]`;
}

/** What every provider accepts, including those that want a letter first. */
const LEGAL = /^[A-Za-z_][\w-]{0,63}$/;

const legalised = (name: string): string => name.replace(/[^\w-]/g, '_').replace(/^(?![A-Za-z_])/, '_');

/**
 * The names by which a model knows servers' tools, in the order given. A tool keeps its own name where that is legal
 * and nothing else has it; otherwise its server's goes in front, and a hash behind if that is not enough.
 */
export function toolNames(tools: { server: string; tool: string }[], reserved: Iterable<string>): string[] {
  const uses = new Map<string, number>();
  const count = (name: string): void => void uses.set(name, (uses.get(name) ?? 0) + 1);
  const isFree = (name: string): boolean => LEGAL.test(name) && uses.get(name) === 1;
  for (const name of [...reserved, ...tools.map(({ tool }) => tool)]) count(name);
  const longer = tools.map(({ server, tool }) => (isFree(tool) ? null : legalised(`${server}_${tool}`)));
  for (const name of longer) if (name !== null) count(name);
  return tools.map(({ server, tool }, index) => {
    const name = longer[index] ?? null;
    if (name === null) return tool;
    return isFree(name) ? name : `${name.slice(0, 55)}_${hashOf(JSON.stringify([server, tool])).slice(0, 8)}`;
  });
}
