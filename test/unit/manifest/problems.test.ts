import { formatProblem, ManifestError } from '../../../manifest/index.ts';
import { compile } from '../../../steps/index.ts';
import { expectOnly, planOf, problemsOf } from './support.ts';

type Case = [manifest: string, place: string, message: RegExp];

const step = (keys: string): string => `steps: [{${keys}}]`;
const top = (keys: string): string => `${keys}\nsteps: [{id: a, run: x}]`;
const agent = (keys: string): string => step(`agent: {instructions: x, ${keys}}`);
const schema = (keys: string): string => step(`structured_prompt: {prompt: x, returns: ${keys}}`);
const edges = (list: string): string => `steps: [{id: one, run: x}, {id: two, run: x}]\nedges: [${list}]`;

test('every problem is reported at once, in the order of the file', () => {
  const manifest = `
steps:
  - id: a
    run: echo {{ outputs.c }}
    timeout: soon
  - id: b
    promt: hello
edges:
  - { from: a, to: z }
`;
  const places = problemsOf(manifest, { fileName: 'm.yaml' }).map(
    ({ file, line, column }) => `${file}:${line}:${column}`,
  );
  expect(places).toEqual(['m.yaml:3:18', 'm.yaml:4:14', 'm.yaml:6:5', 'm.yaml:8:20']);
  expect(() => planOf(manifest)).toThrow(ManifestError);
});

test('a problem is shown with its line and a caret', () => {
  expect(problemsOf('nmae: x\nsteps: [{run: x}]', { fileName: 'm.yaml' }).map(formatProblem)).toEqual([
    'm.yaml:1:1: error: Unknown key "nmae" in the manifest. Did you mean "name"?\n  1 | nmae: x\n    | ^',
  ]);
});

test('of a very long line only the part around the caret is shown', () => {
  const text = `steps: [{run: "${'a'.repeat(5000)} {{ nope }} ${'b'.repeat(5000)}"}]`;
  const [problem] = problemsOf(text);
  const [, line, caret] = formatProblem(problem!).split('\n');
  expect(problem!.column).toBe(text.indexOf('nope') + 1);
  expect(line!.length).toBeLessThan(200);
  expect(line!.slice(caret!.indexOf('^'))).toMatch(/^nope/);
});

test('a warning leaves the manifest usable', () => {
  expect(compile({ text: edges('') })).toMatchObject({
    plan: { startsWith: 'one' },
    problems: [{ severity: 'warning' }],
  });
});

test.each<Case>([
  ['', '', /empty.*"steps"/],
  ['- run: x', '- run', /must be a map.*not a list/],
  ['name: x', 'name', /missing key "steps"/],
  ['steps: []', '[]', /"steps" is empty/],
  ['steps: {run: x}', '{run', /must be a list.*"- "/],
  ['steps: [hello]', 'hello', /A step must be a map/],
  ['inptus: {v: {}}\nsteps: [{run: "{{ inputs.v }}"}]', 'inptus', /Did you mean "inputs"/],
  [step('id: a'), '{id', /nothing to do.*run, prompt/],
  [step('run: x, prompt: y'), 'prompt', /both "run" and "prompt"/],
  ['steps:\n- run:', 'run', /"run" is empty/],
  [step('run: x, if: y'), 'if', /under "edges"/],
  [step('run: x, instructions: y'), 'instructions', /inside "agent"/],
  [step('run: x, id: 1st'), '1st', /starting with a letter/],
  ['steps: [{id: a, run: x}, {id: a, run: y}]', 'a, run: y', /Duplicate step id "a"/],
  ['steps: [{id: step-2, run: x}, {run: y}]', '{run: y', /Duplicate step id "step-2"/],
  [step('run: x, timeout: 0s'), '0s', /above zero/],
  [step('run: x, max_visits: 0'), '0', /from 1 up/],
  [step('run: x, retry: {attempts: 1.5}'), '1.5', /whole number/],
  [step('run: x, continue_on_error: maybe'), 'maybe', /true or false/],
  [step('run: x, env: {A=b: c}'), 'A=b', /name of a variable/],
  [step('run: x, sandbox: jial'), 'jial', /Did you mean "jail"/],
  [step('run: x, sandbox: {type: jial, network: [a.org]}'), 'jial', /Did you mean "jail"/],
  [step('run: x, sandbox: {network: [a.org]}'), 'network', /cannot be enforced on the host/],
  [step('run: x, sandbox: {type: jail, network: true}'), 'true', /lists what may be reached/],
  [step('run: x, sandbox: {type: jail, network: "a.org, b.org"}'), '"a.org', /not one host or URL prefix/],
  [step('run: x, sandbox: {type: jail, network: [ftp://a.org]}'), 'ftp', /not one host or URL prefix/],
  [step('run: x, sandbox: {type: jail, network: ["a.org:web"]}'), '"a.org', /not one host or URL prefix/],
  [step('run: x, sandbox: {type: host, methods: POST}'), 'methods', /Set "type" to virtual, or remove "methods"/],
  [step('run: x, sandbox: {type: jail, network: "{{ session_id }}"}'), '"{{', /cannot be a template: no value/],
  [step('run: x, sandbox: "{{ session_id }}"'), '"{{', /before the run starts.*one of host, jail, virtual/],
  [step('run: x, timeout: "{{ 1 }}m"'), '"{{', /before the run starts.*a duration/],
  [top('secrets: ["{{session_id}}"]'), '"{{', /cannot be a template/],
  [agent('toolboxes: ["{{ session_id }}"]'), '"{{', /cannot be a template/],
  [step('run: x, sandbox: {type: virtual, limits: {memory: lots}}'), 'lots', /a size/],
  [step('feedback: {message: x}'), '{message', /missing key "value"/],
  [step('feedback: {value: 1, initial: 2}'), 'initial', /mean the same/],
  [step('feedback: {value: [12345678901234567891]}'), '123', /more digits/],
  [step('save_artifact: {name: x}'), '{name', /missing key "content"/],
  [step('for_each: {run: x}'), '{run', /missing key "from"/],
  [step('for_each: {from: []}'), '{from', /no body/],
  [step('for_each: {from: [], steps: []}'), 'steps: []', /"steps" is empty/],
  [step('for_each: {from: [], steps: [{run: x}], run: y}'), 'run: y', /beside "steps"/],
  [step('for_each: {from: [], run: x, on_overlap: mrege}'), 'mrege', /Did you mean "merge"/],
  [step('visual_check: {pages: []}'), '[]', /"pages" is empty/],
  [step('visual_check: {pages: [{url: a, file: b}]}'), '{url', /exactly one of/],
  [step('visual_check: {pages: [a], threshold: 2}'), '2', /from 0 to 1/],
  [step('visual_check: {pages: [a], viewport: big}'), 'big', /1440x900/],
  [step('agent: {role: x}'), '{role', /no "instructions"/],
  [step('agent: {extends: pull_requst}'), 'pull_requst', /Did you mean "pull_request"/],
  [agent('toolboxes: [jira]'), 'jira', /mcp_servers/],
  [agent('toolboxes: [reserch]'), 'reserch', /Did you mean "research"/],
  [agent('toolboxes: [shell]'), 'shell', /tool of "dangerous"/],
  [agent('tools: [{name: a, extends: read_fiel}]'), 'read_fiel', /Did you mean "read_file"/],
  [agent('tools: [{name: stop, extends: shell}]'), 'stop', /already has a tool/],
  [agent('command: go, tools: [shell]'), 'tools', /outside agent .* cannot be given "tools"/],
  [agent('command: go, toolboxes: [research, github_issues]'), 'github_issues', /cannot be given the toolbox/],
  [agent('command: go, extends: pull_request'), 'extends', /cannot be given "extends: pull_request"/],
  [agent('model: large'), 'large', /provider\/name/],
  [agent('model: antropic/large'), 'antropic', /Did you mean "anthropic"/],
  [agent('command: "go \'on"'), '"go', /open quote/],
  [schema('strings'), 'strings', /Did you mean "string"/],
  [schema('{type: object, properties: {a: {type: strnig}}}'), 'strnig', /Did you mean "string"/],
  [schema('{properties: {a: string}}'), 'string', /must be a schema/],
  [schema('{properties: {a: {required: true}}}'), 'true', /list of property names/],
  [schema('{pattern: "("}'), '"("', /regular expression/],
  [schema('{enum: []}'), '[]', /empty list/],
  [schema('{$ref: "#/nowhere"}'), '{$ref', /#\/nowhere/],
  [top('starts_with: b'), 'b', /Unknown step "b" in "starts_with"/],
  [top('ends_with: b'), 'b', /Unknown step "b" in "ends_with"/],
  [edges('{from: one, to: tow}'), 'tow', /Did you mean "two"/],
  [edges('{from: one}'), '{from', /missing key "to"/],
  [edges('{from: one, to: two}, {from: one, to: one}'), '{from: one, to: one', /already has a success edge/],
  [edges('{from: one, to: two, on: sucess}'), 'sucess', /Did you mean "success"/],
  [edges('{from: one, to: two, on: succeeded}'), 'succeeded', /Did you mean "success"/],
  [edges('{from: one, to: two, on: error}'), 'error', /Did you mean "failure"/],
  [top('inputs: {v: {type: Text}}'), 'Text', /String, Number/],
  [top('inputs: {v: {type: Integer, default: 1.5}}'), '1.5', /must be an Integer/],
  [top('inputs: {v: {options: [a], default: b}}'), 'b', /one of "a"/],
  [top('inputs: {v: Number}\nvalues: {v: many}'), 'many', /must be a Number/],
  [top('inputs: {p: {default: "{{ inputs.q }}"}, q: {default: "{{ inputs.p }}"}}'), '"{{ inputs.q', /p → q → p/],
  [top('repositories: [{name: a, primary: true}, {name: b, primary: true}]'), 'primary', /Only one/],
  [top('repositories: [{name: a}, {name: b}]'), '{name: b', /needs a "provider"/],
  [top('repositories: [{name: a}, {name: a, provider: {url: u}}]'), 'a, provider', /Duplicate repository/],
  [top('repositories: [{name: ../up, provider: {url: u}}]'), '../up', /a name of letters/],
  [top('config_overrides: {commands: [{name: a, command: x}, {name: a, command: y}]}'), 'a, command: y', /Duplicate/],
  [top('mcp_servers: {a: {}}'), '{}', /"command" or a "url"/],
  [top('mcp_servers: {a: {url: "https://a.org", args: [x]}}'), 'args', /does not go with "url"/],
  [top('mcp_servers: {research: {command: x}}'), 'research', /built-in toolbox/],
  [top('budget: {tokens: -1}'), '-1', /from 1 up/],
  [top('budget: {usd: $5}'), '$5', /above 0, with no currency sign/],
  [top('prices: {gpt-5: {input: 1, output: 2}}'), 'gpt-5', /provider\/name/],
  [top('prices: {openai/x: {input: -1, output: 2}}'), '-1', /from 0 up/],
  [top('effort: highest'), 'highest', /high/],
])('%s is an error at %s', (manifest, place, message) => expectOnly('error', manifest, place, message));

test.each<Case>([
  [edges(''), 'two', /unreachable/],
  [step('run: x, sandbox: {type: jail, limits: {time: 1s, commands: 5}}'), 'commands', /does not enforce/],
  [edges('{from: one, to: two, on: outputs.one == 1}'), 'outputs', /always true/],
  [edges("{from: one, to: two, on: '{{ errors.one }}'}"), "'{{ errors", /always true.*errors.one \| length/],
  [agent('tools: [read_wiki]'), 'read_wiki', /the worker must add it/],
  [schema('{type: object, requried: [a]}'), 'requried', /Did you mean "required"/],
  [top('values: {version: 1.10}'), '1.10', /number 1\.1\b/],
  [top('inputs: {dry: {default: false}}'), 'false', /type: Boolean/],
])('%s is a warning at %s', (manifest, place, message) => expectOnly('warning', manifest, place, message));
