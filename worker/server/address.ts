import { isLoopback } from '../../common/loopback.ts';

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
  /** The local server's other ports, which lead to it just as well. */
  otherAddresses?: string[];
}

/** For Temporal's client, which would send even a call to this machine through `http_proxy`, and wait there. */
export function clientSettings({
  connection,
}: ServerAddress): ConnectionSettings & { channelArgs: Record<string, number> } {
  const isHere = isLoopback(connection.address.replace(/:\d+$/, ''));
  return { ...connection, channelArgs: isHere ? { 'grpc.enable_http_proxy': 0 } : {} };
}

/** Takes one line for the user about something slow. */
export type Progress = (line: string) => void;

/** A workflow's page in Temporal's UI. */
export function workflowUrl(server: ServerAddress, workflowId: string): string | null {
  if (!server.uiUrl) return null;
  return `${server.uiUrl}/namespaces/${encodeURIComponent(server.namespace)}/workflows/${encodeURIComponent(workflowId)}`;
}
