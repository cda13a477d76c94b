// The virtual shell between an agent's calls. Its variables may hold the run's secrets and cannot be masked,
// so it is stored encrypted under those very secrets: only someone who has them already can read it.
import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import { own } from '../../common/json.ts';
import type { AgentSession, ToolContext } from './tools/tool.ts';

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

function keyFor({ run, services }: AgentSession): Buffer {
  const secrets = run.plan.secrets.map((name) => own(services.env, name));
  return createHash('sha256')
    .update(JSON.stringify([run.id, secrets]))
    .digest();
}

export async function saveShellState({ session, memory }: ToolContext, state: Uint8Array): Promise<void> {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, keyFor(session), nonce);
  memory.shell = await session.store.blobs.put(
    Buffer.concat([nonce, cipher.update(state), cipher.final(), cipher.getAuthTag()]),
  );
}

/** Null for a new shell. */
export async function loadShellState({ session, memory }: ToolContext): Promise<Uint8Array | null> {
  if (typeof memory.shell !== 'string') return null;
  const sealed = await session.store.blobs.get(memory.shell);
  const decipher = createDecipheriv(CIPHER, keyFor(session), sealed.subarray(0, NONCE_BYTES));
  decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
  try {
    return Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
  } catch {
    await session.warn(
      `The shell of "${session.step.id}" starts afresh, as this worker's secrets differ from those that it was saved with.`,
    );
    return null;
  }
}
