// A model's conversation is its step's log. This gives the log's lines their shape back.
import type { ReactNode } from 'react';
import { Icon } from '../parts/icon.tsx';
import { Ansi } from './ansi.tsx';

type Block =
  | { kind: 'heading'; title: string; usage?: string }
  | { kind: 'text'; lines: string[]; isBriefing: boolean }
  | { kind: 'call'; tool: string; subject: string; isError: boolean; lines: string[] };

export const isTranscript = (text: string): boolean => /^── (Task|Prompt|Turn \d+|Reply from .+) ──$/m.test(text);

function blocksOf(text: string): Block[] {
  const blocks: Block[] = [];
  /** What the model was told may have lines that look like calls. */
  let isQuoted = false;
  for (const line of text.split('\n')) {
    const last = blocks.at(-1);
    const [heading, call] = [/^── (.+) ──$/.exec(line), /^→ (\S+)\s*(.*)$/.exec(line)];
    const usage = /^\(([\d,]+ tokens in, .*\d out.*)\)$/.exec(line);
    const turn = usage && blocks.findLast((block) => block.kind === 'heading');
    if (heading) isQuoted = heading[1] === 'Task' || heading[1] === 'Prompt';
    if (heading) blocks.push({ kind: 'heading', title: heading[1]! });
    else if (call && !isQuoted)
      blocks.push({ kind: 'call', tool: call[1]!, subject: call[2]!, isError: false, lines: [] });
    else if (turn && !turn.usage) turn.usage = usage[1];
    else if (last?.kind === 'call') {
      last.isError ||= line.startsWith('✗');
      last.lines.push(line.replace(/^[←✗ ] {3}/, ''));
    } else if (last?.kind === 'text') last.lines.push(line);
    else if (line) blocks.push({ kind: 'text', lines: [line], isBriefing: last?.title === 'Task' });
  }
  return blocks;
}

function BlockView({ block }: { block: Block }): ReactNode {
  if (block.kind === 'heading') {
    return (
      <h4>
        {block.title}
        <span className="faint">{block.usage}</span>
      </h4>
    );
  }
  const text = block.lines.join('\n').trimEnd();
  if (block.kind === 'text') {
    // An agent's task runs on into pages of context, which would bury its turns.
    const cut = block.isBriefing ? text.indexOf('\n\n') : -1;
    if (cut < 0) return <p>{text}</p>;
    return (
      <>
        <p>{text.slice(0, cut)}</p>
        <details className="rest">
          <summary>
            <Icon name="chevron" />
            The rest of the task
          </summary>
          <p>{text.slice(cut).trim()}</p>
        </details>
      </>
    );
  }
  return (
    <details className="call" open={block.isError}>
      <summary>
        <Icon name="chevron" />
        <strong data-colour={block.isError ? 'red' : undefined}>{block.tool}</strong>
        <span className="muted">{block.subject}</span>
      </summary>
      <pre>{text ? <Ansi text={text} /> : <span className="faint">No result.</span>}</pre>
    </details>
  );
}

export function Transcript({ text }: { text: string }): ReactNode {
  return (
    <div className="transcript">
      {blocksOf(text).map((block, at) => (
        <BlockView key={at} block={block} />
      ))}
    </div>
  );
}
