import { type ManifestSource, type Plan, type Problem } from '../../../manifest/index.ts';
import { compile, compileOrThrow } from '../../../steps/index.ts';

type Manifest = string | object;
type Rest = Omit<ManifestSource, 'text'>;

/** YAML as it is, without the line end after the opening backtick; anything else as JSON. */
const textOf = (manifest: Manifest): string =>
  typeof manifest === 'string' ? manifest.replace(/^\n/, '') : JSON.stringify(manifest, null, 2);

export const planOf = (manifest: Manifest, rest: Rest = {}): Plan =>
  compileOrThrow({ text: textOf(manifest), ...rest });

export const problemsOf = (manifest: Manifest, rest: Rest = {}): Problem[] =>
  compile({ text: textOf(manifest), ...rest }).problems;

/** The source from the caret on. */
export const pointedAt = ({ sourceLine, column, sourceColumn = column }: Problem): string =>
  sourceLine.slice(sourceColumn - 1);

/** Checks that the manifest has just one problem, which points at `place` and says `message`. */
export function expectOnly(severity: Problem['severity'], manifest: Manifest, place: string, message: RegExp): void {
  const problems = problemsOf(manifest);
  expect(problems.map((each) => [each.severity, pointedAt(each).slice(0, place.length), each.message])).toEqual([
    [severity, place, expect.stringMatching(message)],
  ]);
}

/** A manifest that uses every key of the format. */
export const EVERYTHING = `
name: Everything
description: Uses every key.
x-shared: &quick { timeout: 90s }
inputs:
  target: { type: string, description: What to build, options: [app, lib], default: app }
  count: { type: Integer, required: false }
values: { dry: true }
repositories:
  - { name: guide, provider: { type: git, url: "https://example.com/guide.git" } }
  - { name: main, primary: true, base_branch: "{{ inputs.target }}", setup: npm ci }
config_overrides: { commands: [{ name: unit, command: "npm test {{ inputs.target }}" }] }
env: { LEVEL: 3 }
secrets: [NPM_TOKEN]
model: anthropic/large
budget: { tokens: 1000, model_calls: 5 }
sandbox: jail
mcp_servers:
  files: { command: serve, args: [--port, 1], env: { A: b } }
  wiki: { url: "https://example.com/mcp", headers: { x-key: k } }
steps:
  - id: build
    name: Build it
    <<: *quick
    continue_on_error: true
    working_directory: "{{ repositories.guide.path }}"
    env: { MODE: fast }
    sandbox:
      type: virtual
      network: [example.com]
      methods: [post]
      limits: { commands: 9, loop_iterations: 8, memory: 2MB, time: 3s }
      read_only: true
    retry: { attempts: 2, delay: 5s }
    max_visits: 3
    run: make
  - { id: ask, prompt: Hello }
  - { id: pick, structured_prompt: { prompt: Pick, returns: number_array } }
  - id: work
    agent:
      extends: Coding
      instructions: Work
      role: Builder
      constraints: [Be brief]
      toolboxes: [wiki]
      tools: [{ name: draft, extends: create_or_update_pull_request, with: { draft: true } }]
      stop_schema: boolean
      fail_schema: { type: object }
      model: openai/small
      max_turns: 7
  - { id: hire, agent: { instructions: Help, command: [outside, acp] } }
  - id: each
    for_each: { from: "{{ outputs.pick }}", parallel: false, concurrency: 2, on_overlap: fail, steps: [{ run: pwd }] }
  - { id: review, feedback: { value: { ok: true }, schema: { type: object }, message: Look } }
  - { id: keep, save_artifact: { name: Notes, content: "{{ outputs.ask }}" } }
  - { id: sub, task: { file: sub.yaml, inputs: { word: hi } } }
  - id: look
    visual_check:
      pages: [index.html, { template: product, name: 404, viewport: { width: 320, height: 640 }, layout: false }]
      serve: npm start
      theme: theme
      baselines: shots
      viewport: 1440x900
      data: { shop: x }
      layout: theme
      locale: nl
      styles: "a { color: red }"
      styles_file: extra.css
      extensions: tags.js
      threshold: 0.1
      accept: "{{ inputs.dry }}"
starts_with: build
ends_with: look
edges:
  - { from: build, to: ask }
  - { from: build, to: work, on: failure }
  - { from: build, to: pick, on: "{{ inputs.dry }}" }
  - { from: work, to: hire }
  - { from: pick, to: each }
  - { from: each, to: review }
  - { from: review, to: keep }
  - { from: keep, to: sub }
  - { from: sub, to: look }
`;

export const FILES = { files: { 'sub.yaml': 'inputs: {word: {}}\nsecrets: [SUB_KEY]\nsteps: [{id: say, run: echo}]' } };
