import { Connection } from '@temporalio/client';
import { loadClientConfigProfile, toClientOptions } from '@temporalio/envconfig';
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import type { Environment } from '../../system/paths.ts';
import { clientSettings, type ConnectionSettings, type ServerAddress } from './address.ts';

// Long enough for a busy machine. A port that nothing listens on fails at once.
const REACH_TIMEOUT_MS = 10_000;
const GRPC = { notFound: '5', permissionDenied: '7', unauthenticated: '16' };

function readSettings(env: Environment): ServerAddress {
  // An empty variable counts as unset: compose files and CI templates produce them, and an empty API key would turn TLS on.
  const overrideEnvVars = Object.fromEntries(
    Object.entries(env).filter((entry): entry is [string, string] => Boolean(entry[1])),
  );
  try {
    const profile = loadClientConfigProfile({ overrideEnvVars });
    if (!profile.tls?.clientCert !== !profile.tls?.clientKey)
      throw new Error('a TLS client needs both a certificate and its key');
    const asUrl = /^(?:https?|grpcs?):\/\/([^/]*)/.exec(profile.address!);
    if (asUrl) throw new Error(`TEMPORAL_ADDRESS is a URL. Write it as host:port, like ${asUrl[1]}`);
    const { namespace = 'default', connectionOptions } = toClientOptions(profile);
    const connection = connectionOptions as ConnectionSettings;
    const uiUrl = env.CAPSTAN_TEMPORAL_UI?.replace(/\/+$/, '') || null;
    return { address: connection.address, namespace, uiUrl, local: false, connection };
  } catch (cause) {
    throw new CapstanError(`The TEMPORAL_* settings cannot be used: ${messageOf(cause)}.`, { cause });
  }
}

function explain({ address, namespace }: ServerAddress, error: unknown): string {
  const said = messageOf(error)
    .replace(/\s+/g, ' ')
    .replace(/[. ]*(Resolution note: ?)?$/, '');
  switch (codeOf(error)) {
    case GRPC.notFound:
      return `The Temporal server at ${address} has no namespace "${namespace}". Create it, or set TEMPORAL_NAMESPACE to one that it has.`;
    case GRPC.permissionDenied:
    case GRPC.unauthenticated:
      return `The Temporal server at ${address} refused access to namespace "${namespace}" (${said}). Check TEMPORAL_API_KEY, TEMPORAL_NAMESPACE and the TEMPORAL_TLS* settings.`;
    default:
      return `Cannot reach the Temporal server at ${address} (${said}). Check TEMPORAL_ADDRESS (host:port) and the TEMPORAL_TLS* settings, or unset TEMPORAL_ADDRESS to use the local server.`;
  }
}

/** The cluster that the `TEMPORAL_*` variables name, once it has shown that it has the namespace. */
export async function reachCluster(env: Environment, timeoutMs = REACH_TIMEOUT_MS): Promise<ServerAddress> {
  const server = readSettings(env);
  try {
    // No interceptors means no retries, which would replace the real cause with "deadline exceeded".
    const connection = Connection.lazy({ ...clientSettings(server), interceptors: [] });
    await connection
      .withDeadline(Date.now() + timeoutMs, () =>
        connection.workflowService.describeNamespace({ namespace: server.namespace }),
      )
      .finally(() => connection.close());
    return server;
  } catch (cause) {
    throw new CapstanError(explain(server, cause), { cause });
  }
}
