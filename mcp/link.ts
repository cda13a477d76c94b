import type { MCPClient } from '@ai-sdk/mcp';

/** A way to one server. */
export interface Link {
  /** Makes the protocol's handshake. */
  connect(signal: AbortSignal): Promise<MCPClient>;
  /** Fires when the server is gone. */
  lost: AbortSignal;
  /** Why a request came to nothing, in sentences. */
  explain(error: unknown): Promise<string>;
  /** Ends what the link started. */
  stop(): Promise<void>;
}

export const CLIENT_NAME = 'capstan';
