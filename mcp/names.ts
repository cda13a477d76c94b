import { hashOf } from '../store/blobs.ts';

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
