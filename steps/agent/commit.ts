import fs from 'node:fs';
import path from 'node:path';
import { clip } from '../../common/protocol.ts';
import type { ToolCall } from '../../models/types.ts';
import type { Hash } from '../../store/blobs.ts';
import { headline } from './call-log.ts';
import type { AgentSession } from './session.ts';

/** What git leaves in its folder while it waits for conflicts to be resolved. */
const UNFINISHED = ['MERGE_HEAD', 'CHERRY_PICK_HEAD', 'REVERT_HEAD', 'rebase-merge', 'rebase-apply'];

/** Commits what a turn changed, unless that would cut into a merge or a rebase. Gives the files as it leaves them. */
export async function commitTurn(session: AgentSession, turn: number, calls: ToolCall[]): Promise<Hash> {
  const workspace = await session.workspace();
  if (!UNFINISHED.some((name) => fs.existsSync(path.join(workspace.path, '.git', name)))) {
    const body = calls.map((call) => `- ${clip(headline(call))}`).join('\n');
    await workspace.commitAll(`${session.step.id}: turn ${turn}\n\n${body.replaceAll('\0', '')}`);
  }
  return workspace.capture();
}
