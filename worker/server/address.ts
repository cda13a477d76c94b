import { isLoopback } from '../../common/url.ts';

/** TLS settings in the shape that both the client and the worker take. */
export interface TlsSettings {
  serverNameOverride?: string;
  serverRootCACertificate?: Uint8Array;
  clientCertPair?: { crt: Uint8Array; key: Uint8Array };
}

/** Fits both `Connection.connect` and `NativeConnection.connect`. */
export interface ConnectionSettings {
  address: string;
  tls?: TlsSettings | boolean;
  apiKey?: string;
  metadata?: Record<string, string>;
}

export interface ServerAddress {
  address: string;
  namespace: string;
  /** Temporal's own UI, where it is known. */
  uiUrl: string | null;
  /** Whether this is the home's own server rather than a cluster. */
  local: boolean;
  connection: ConnectionSettings;
  /** The local server's HTTP API. */
  httpAddress?: string;
  /** The local server's other ports, which lead to it just as well. */
  otherAddresses?: string[];
}

/** The connection as Temporal's client, rather than its worker, needs it. */
export function clientSettings({
  connection,
}: ServerAddress): ConnectionSettings & { channelArgs: Record<string, number> } {
  const channelArgs = {
    // Even a call to this machine would go through `http_proxy`, and wait there.
    'grpc.enable_http_proxy': isLoopback(connection.address.replace(/:\d+$/, '')) ? 0 : 1,
    // A page of history can pass the default of 4 MiB. A whole one is at most 50.
    'grpc.max_receive_message_length': 64 * 2 ** 20,
  };
  return { ...connection, channelArgs };
}

/** Takes one line for the user about something slow. */
export type Progress = (line: string) => void;

/** A workflow's page in Temporal's UI. */
export function workflowUrl(server: ServerAddress, workflowId: string): string | null {
  if (!server.uiUrl) return null;
  return `${server.uiUrl}/namespaces/${encodeURIComponent(server.namespace)}/workflows/${encodeURIComponent(workflowId)}`;
}
