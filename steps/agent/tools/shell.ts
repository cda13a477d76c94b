import { defineTool, parameters } from './tool.ts';

const DEFAULT_TIMEOUT_SECONDS = 600;

export const shell = defineTool({
  description:
    'Runs a bash script and gives its output and exit status. It has no input and no terminal, so use flags that ' +
    'ask no questions. What it leaves running is killed when it ends: start a server and use it in the same call. ' +
    'For reading, searching and editing files, prefer the tools made for that.',
  schema: parameters(
    { command: { type: 'string' } },
    { timeout_seconds: { type: 'number', exclusiveMinimum: 0, description: `${DEFAULT_TIMEOUT_SECONDS} by default.` } },
  ),
  logsOutput: true,
  // A model writes for a shell that goes on after a failed command, as one at a terminal does.
  run: ({ command, timeout_seconds: seconds = DEFAULT_TIMEOUT_SECONDS }, context) =>
    context.runInShell(command.startsWith('#!') ? command : `set +e; ${command}`, Math.ceil(seconds * 1000)),
});
