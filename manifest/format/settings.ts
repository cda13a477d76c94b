// The keys that any step may have.
import { own } from '../../common/json.ts';
import { key, record } from './record.ts';
import { choice, count, dictionary, duration, flag, matching, oneOrMore, scalar, text, textOrEmpty } from './shapes.ts';

const BYTES: Record<string, number> = { '': 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 };

const size = scalar('a size, such as 64MB', { type: ['string', 'integer'] }, (node) => {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) *(?:([kmg])i?)?b?$/.exec(node.text.toLowerCase()) ?? [];
  return Math.round(Number(amount) * own(BYTES, unit ?? '')!) || undefined;
});

export const variableName = matching(/^[^\s={]+$/, 'the name of a variable, such as API_TOKEN');

export const ENV = dictionary(textOrEmpty, variableName);

const LIMITS = record('"limits"', {
  commands: key(count, 'The most commands that a script may run.', 'max_commands'),
  loop_iterations: key(count, 'The most turns of all the loops in a script.', 'loops', 'max_loop_iterations'),
  memory: key(size, 'The most memory that a script may use, such as 64MB.', 'max_memory'),
  time: key(duration(1), 'The longest that a script may run.', 'timeout'),
});

export const SANDBOX = record(
  '"sandbox"',
  {
    type: key(
      choice(['host', 'jail', 'virtual']),
      "host: no sandbox. jail: real programs under the system's sandbox. virtual: an emulated bash that can start no program.",
    ),
    network: key(oneOrMore(text), 'The hosts or URL prefixes that may be reached. None by default.'),
    methods: key(
      oneOrMore(choice(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'])),
      'HTTP methods that a virtual sandbox allows besides GET and HEAD.',
    ),
    limits: key(LIMITS, 'Bounds on a script. All but time need a virtual sandbox.'),
    read_only: key(flag, 'The step may write, and its changes are dropped.'),
  },
  { shorthand: 'type' },
);

const RETRY = record(
  '"retry"',
  {
    attempts: key(count, 'How many times to try, counting the first. Default: 3.'),
    delay: key(duration(0), 'The pause before each further attempt. Default: none.'),
  },
  { shorthand: 'attempts' },
);

export const STEP_SETTINGS = {
  id: key(
    matching(/^[A-Za-z_][A-Za-z0-9_-]*$/, 'letters, digits, "_" and "-", starting with a letter or "_"'),
    'What edges and templates call this step. Default: step-N, counting from 1.',
  ),
  name: key(text, 'A title for people.'),
  continue_on_error: key(flag, 'Record a failure and go on as after a success.'),
  working_directory: key(text, 'Where the step runs. May use inputs, session_id and repositories.'),
  env: key(ENV, 'Environment variables, added to those of the manifest.'),
  sandbox: key(SANDBOX, "Where scripts and an agent's shell run."),
  timeout: key(duration(1), 'The longest an attempt may take. Default: 1h; none for feedback, for_each and task.'),
  retry: key(RETRY, 'Try again after a failure, each time from the files as they were before the step.'),
  commit: key(text, "Commit this step's changes with this message, which is a template. No hook runs."),
  max_visits: key(count, 'How often the graph may come to this step. One more fails the run. Default: 25.'),
};
