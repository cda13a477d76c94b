// The top level of a manifest.
import { INPUT_TYPES } from '../input-types.ts';
import { EFFORTS, type JsonSchema } from '../plan.ts';
import { exactlyOne, key, orEmpty, record, required } from './record.ts';
import { ENV, SANDBOX, variableName } from './settings.ts';
import {
  amount,
  anything,
  choice,
  count,
  deferred,
  dictionary,
  duration,
  flag,
  list,
  matching,
  oneOrMore,
  text,
} from './shapes.ts';
import { type KindFormat, stepFormat } from './steps.ts';

export const INPUT = record(
  'an input',
  {
    type: key(choice(INPUT_TYPES), 'What text from the command line is converted to. Default: String.'),
    required: key(flag, 'An input is required unless it has a default or this is false.'),
    description: key(text, 'What the input is for.'),
    default: key(anything, 'The value when none is given. May use other inputs and session_id.'),
    options: key(list(anything), 'The only values allowed.'),
  },
  { shorthand: 'type', hints: { enum: 'Did you mean "options"?', choices: 'Did you mean "options"?' } },
);

const PROVIDER = record('"provider"', {
  type: key(choice(['github', 'git']), 'Default: github for an address on github.com, else git.'),
  url: required(text, 'Where to clone from.'),
});

export const REPOSITORY = record('a repository', {
  name: key(
    matching(/^[A-Za-z0-9_][A-Za-z0-9_.-]*$/, 'a name of letters, digits, "_", "." and "-"'),
    'What templates call it: repositories.NAME.',
  ),
  primary: key(flag, 'The repository that the run changes. Others are context.'),
  base_branch: key(text, "The branch to check out, and the pull request's base."),
  provider: key(PROVIDER, 'Where it comes from. A primary with none is the repository that the run is started on.'),
  include: key(
    oneOrMore(text),
    'Globs of ignored files, such as .env, to copy from a local source into each checkout.',
  ),
  setup: key(text, 'A script that prepares each new workspace.'),
});

export const EDGE = record(
  'an edge',
  {
    from: required(text, 'The id of the step that the edge leaves.'),
    to: required(text, 'The id of the step that comes next.'),
    on: key(
      { ...text, schema: { ...text.schema, examples: ['success', 'failure'] } },
      'success (the default), failure, or a template that is true unless it gives nothing, false or 0.',
    ),
  },
  { hints: { if: 'Did you mean "on"?', when: 'Did you mean "on"?', condition: 'Did you mean "on"?' } },
);

const COMMAND = record('a locked command', {
  name: required(text, 'What the command is called, also as a tool of coding agents.'),
  command: required(text, 'A script, rendered as "run" is.'),
});

export const OVERRIDES = record('"config_overrides"', {
  commands: key(list(COMMAND), 'Checks that run when the graph ends well. One that fails fails the run.'),
});

const BUDGET = record('"budget"', {
  tokens: key(count, 'The most tokens, in and out.'),
  model_calls: key(count, 'The most calls to models.'),
  usd: key(amount('above 0'), 'The most US dollars. Every model of the run needs a known price.'),
});

const PRICE = record('a price', {
  input: required(amount('from 0 up'), 'US dollars a million input tokens.'),
  output: required(amount('from 0 up'), 'US dollars a million output tokens, reasoning included.'),
  cached_input: key(amount('from 0 up'), 'For input tokens read from a cache. Default: as input.'),
  cache_write: key(amount('from 0 up'), 'For input tokens written to a cache. Default: as input.'),
});

export const MCP_SERVER = record(
  'an MCP server',
  {
    command: key(text, 'The program of a server that speaks over standard input and output.'),
    args: key(list(text), "The program's arguments."),
    env: key(ENV, "The program's environment variables."),
    url: key(text, 'The address of a server that speaks HTTP.'),
    headers: key(dictionary(text), 'Headers sent with each request.'),
  },
  { schema: exactlyOne(['command', 'url']) },
);

const SERVICE = record('a service', {
  run: required(text, 'A script that serves on $PORT, and stays in the foreground.'),
  ready: key(text, 'A script that is tried until it exits 0. Steps start only then.'),
  timeout: key(duration(1), 'How long the service may take to be ready. Default: 1m.'),
});

export const MANIFEST = record('the manifest', {
  name: key(text, "Shown in lists of runs. Default: the file's name."),
  description: key(text, 'What the manifest does.'),
  inputs: key(dictionary(orEmpty(INPUT)), 'What a run can be given, by name.'),
  values: key(dictionary(anything), 'Values for inputs, by name. They declare the input too, and are not templates.'),
  repositories: key(list(REPOSITORY), 'The repositories to check out.'),
  steps: required(list(deferred('step')), 'The list of things to do.'),
  starts_with: key(text, 'The id of the first step to run. Default: the first in the list.'),
  edges: key(list(EDGE), 'The ways from step to step. Without this key the steps form a chain.'),
  ends_with: key(text, 'The id of the last step. Only a hint.'),
  config_overrides: key(OVERRIDES, 'Commands locked to the run.'),
  env: key(ENV, 'Environment variables for every step.'),
  secrets: key(oneOrMore(variableName), "Names of the worker's variables whose values are masked."),
  model: key(text, 'The default model, as provider/name.'),
  effort: key(choice(EFFORTS), 'How much models reason. Default for agents: medium, on a model known to reason.'),
  prices: key(dictionary(PRICE), 'Prices by provider/name. They beat the built-in table.'),
  budget: key(BUDGET, 'What the whole run may spend on models.'),
  sandbox: key(SANDBOX, 'The default sandbox for steps.'),
  services: key(dictionary(SERVICE), 'Programs that run beside the steps, such as a database, by name.'),
  mcp_servers: key(dictionary(MCP_SERVER), 'MCP servers by name, for agents to list under "toolboxes".'),
});

/** The format as a JSON Schema, for editors. */
export function manifestSchema(kinds: readonly KindFormat[]): JsonSchema {
  const format = stepFormat(kinds);
  const deferredKinds = kinds.flatMap((kind) =>
    kind.definition ? [[kind.name, kind.definition(format)] as const] : [],
  );
  return structuredClone({
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'Capstan manifest',
    description: 'A graph of steps to run on a repository.',
    ...MANIFEST.schema,
    definitions: { step: format.step.schema, ...Object.fromEntries(deferredKinds) },
  });
}
