// The kinds of step and their keys.
import { TOOLBOXES } from '../../steps/agent/toolboxes.ts';
import { exactlyOne, key, record, required } from './record.ts';
import { STEP_SETTINGS } from './settings.ts';
import { anyMap, anything, choice, count, deferred, either, flag, list, matching, oneOrMore, text } from './shapes.ts';
import { userSchema } from './user-schema.ts';
import { VISUAL_CHECK } from './visual-check.ts';

const toolName = matching(/^[A-Za-z0-9_-]{1,64}$/, 'a name of up to 64 letters, digits, "_" and "-"');

const TOOL = record(
  'a tool',
  {
    name: required(toolName, 'What the agent calls the tool.'),
    extends: key(toolName, 'The built-in tool, or tool of the worker, that it stands for. Default: its name.'),
    with: key(anyMap, 'Arguments that are fixed, and hidden from the agent.'),
  },
  { shorthand: 'name' },
);

export const AGENT = record('"agent"', {
  extends: key(
    choice({ Default: 'default', Coding: 'coding', coding_new: 'coding', pull_request: 'pull_request' }),
    'Default reads the repository. Coding also edits, runs commands and commits. pull_request opens one.',
  ),
  instructions: key(text, 'What the agent is to do. Only a pull_request agent needs none.'),
  role: key(text, 'Who the agent is to be.'),
  constraints: key(oneOrMore(text), 'Rules for the agent to keep.'),
  toolboxes: key(
    oneOrMore({ ...text, schema: { type: 'string', examples: Object.keys(TOOLBOXES) } }),
    'More tools: built-in toolboxes, or names from mcp_servers.',
  ),
  tools: key(list(TOOL), 'Single tools, under a name of your choice and with some arguments fixed.'),
  stop_schema: key(userSchema, 'What the agent must hand over when it is done.'),
  fail_schema: key(userSchema, 'What the agent must hand over when it gives up.'),
  model: key(text, "The model, as provider/name. Default: the manifest's."),
  max_turns: key(count, 'The most model calls. Default: 100.'),
  command: key(either(text, list(text)), 'An outside agent that speaks the Agent Client Protocol.'),
});

const STRUCTURED_PROMPT = record('"structured_prompt"', {
  prompt: required(text, 'What to ask the model.'),
  returns: key(userSchema, 'What the reply must satisfy. Default: string.', 'schema'),
});

const FEEDBACK = record('"feedback"', {
  value: required(anything, 'The value to approve or edit. Strings in it are templates.', 'initial'),
  schema: key(userSchema, 'What the value must satisfy. Default: inferred from the value.'),
  message: key(text, 'What to tell the person who is asked.'),
});

const SAVE_ARTIFACT = record('"save_artifact"', {
  name: required(text, "The artifact's title."),
  content: required(text, 'The text to keep.'),
});

export const TASK = record(
  '"task"',
  {
    file: required(text, "The other manifest's path from this one's folder."),
    inputs: key(anyMap, 'Values for its inputs. Strings in them are templates.'),
  },
  { shorthand: 'file' },
);

export const STEP_KINDS = {
  run: key(text, 'A bash script. The output is what it prints.'),
  prompt: key(text, "One call to the fast model. The output is the model's reply."),
  structured_prompt: key(STRUCTURED_PROMPT, 'One call to the fast model, whose reply satisfies a schema.'),
  agent: key(AGENT, 'A model that works with tools. The output is what it passes to stop.'),
  for_each: key(deferred('for_each'), 'Runs a body for each item of an array. The output is an array.'),
  feedback: key(FEEDBACK, 'Waits for a person to approve, edit or refuse a value.'),
  save_artifact: key(SAVE_ARTIFACT, 'Keeps a text with the run.'),
  task: key(TASK, 'Runs another manifest in the same workspace. The output is its outputs by step id.'),
  visual_check: key(VISUAL_CHECK, 'Compares pictures of pages with their baselines.'),
};

export const KIND_NAMES = Object.keys(STEP_KINDS) as (keyof typeof STEP_KINDS)[];

const hint = (names: string[], advice: string) => Object.fromEntries(names.map((name) => [name, advice]));

const HINTS = {
  ...hint(['if', 'when', 'on', 'needs', 'depends_on', 'next'], 'Order and conditions go under "edges".'),
  ...hint(['script', 'command', 'cmd', 'shell'], 'Did you mean "run"?'),
  ...hint(['cwd', 'dir', 'workdir'], 'Did you mean "working_directory"?'),
  ...hint(['retries'], 'Did you mean "retry"?'),
  ...hint(['environment'], 'Did you mean "env"?'),
  ...hint(
    ['extends', 'instructions', 'role', 'constraints', 'toolboxes', 'tools', 'stop_schema', 'fail_schema', 'model'],
    'It belongs inside "agent".',
  ),
};

export const STEP = record(
  'a step',
  { ...STEP_SETTINGS, ...STEP_KINDS },
  {
    hints: { ...HINTS, ...hint(['from', 'parallel', 'concurrency', 'on_overlap'], 'It belongs inside "for_each".') },
    schema: exactlyOne(KIND_NAMES),
  },
);

export const FOR_EACH = record(
  '"for_each"',
  {
    from: required(either(text, either(list(anything), anyMap)), 'The items: a list, or a template for an array.'),
    parallel: key(flag, 'Run items at the same time, each in a checkout of its own. Default: true.'),
    concurrency: key(count, 'The most items in flight. Default: 4.'),
    on_overlap: key(
      choice(['rerun', 'merge', 'fail']),
      'What to do when items changed the same file. Default: merge with an agent in the body, else rerun.',
    ),
    steps: key(list(deferred('step')), "A body of several steps, run in order. The last one's output is the item's."),
    ...STEP_SETTINGS,
    ...STEP_KINDS,
  },
  { hints: HINTS, schema: exactlyOne(['steps', ...KIND_NAMES]) },
);
