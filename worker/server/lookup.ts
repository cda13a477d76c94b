// Quick questions to a server. The local one is asked over HTTP, as loading the gRPC client would double the time of
// a command such as `status`.
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { SEARCH_ATTRIBUTES, WORKFLOW_TYPE } from '../../common/protocol.ts';
import type { ServerAddress } from './address.ts';

const REQUEST_TIMEOUT_MS = 5000;

/** Calls a namespace's part of the HTTP API. Undefined if nothing answers. */
export async function callApi(
  { httpAddress, namespace }: Pick<ServerAddress, 'httpAddress' | 'namespace'>,
  route: string,
  body?: object,
): Promise<{ status?: number; body: string } | undefined> {
  const url = `http://${httpAddress}/api/v1/namespaces/${namespace}${route}`;
  const options = { method: body ? 'POST' : 'GET', agent: false, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) };
  try {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      http.request(url, options, resolve).on('error', reject).end(JSON.stringify(body));
    });
    return { status: response.statusCode, body: await text(response) };
  } catch {
    return undefined;
  }
}

/** Listing a namespace's search attributes takes an operator's rights, but anyone's query on one that it lacks is refused. */
export const ATTRIBUTE_QUERY = SEARCH_ATTRIBUTES.map((name) => `${name} = "-"`).join(' AND ');

/** Undefined if it cannot be told so quickly. */
export async function hasSearchAttributes(server: ServerAddress): Promise<boolean | undefined> {
  if (!server.httpAddress) return undefined;
  return (await callApi(server, `/workflow-count?query=${encodeURIComponent(ATTRIBUTE_QUERY)}`))?.status === 200;
}

interface ExecutionInfo {
  execution: { workflowId: string; runId: string };
  status: string;
}

/** The id of a workflow's latest execution if that is open, and otherwise null. Undefined if it cannot be told so quickly. */
export async function openExecution(server: ServerAddress, workflowId: string): Promise<string | null | undefined> {
  const answer = server.httpAddress ? await callApi(server, `/workflows/${encodeURIComponent(workflowId)}`) : undefined;
  if (answer?.status !== 200) return undefined;
  const { execution, status } = (JSON.parse(answer.body) as { workflowExecutionInfo: ExecutionInfo })
    .workflowExecutionInfo;
  return status.endsWith('RUNNING') ? execution.runId : null;
}

export const OPEN_RUNS_QUERY = `WorkflowType = "${WORKFLOW_TYPE}" AND ExecutionStatus = "Running"`;

/** The ids of the first thousand open runs. Undefined if they cannot be told so quickly. */
export async function openRuns(server: ServerAddress): Promise<string[] | undefined> {
  const answer = server.httpAddress
    ? await callApi(server, `/workflows?query=${encodeURIComponent(OPEN_RUNS_QUERY)}`)
    : undefined;
  if (answer?.status !== 200) return undefined;
  const { executions = [] } = JSON.parse(answer.body) as { executions?: ExecutionInfo[] };
  return executions.map(({ execution }) => execution.workflowId);
}
