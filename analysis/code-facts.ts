import path from 'node:path';
import { CapstanError } from '../common/errors.ts';
import { type JsonObject, own } from '../common/json.ts';
import { suggest } from '../common/suggest.ts';
import { analyzeFolder, type AnalyzeOptions, readCodebase } from './codebase.ts';
import type { Finding, Findings } from './findings.ts';
import { summarize } from './overview.ts';
import { outlineOf, searchTopic, whereDefined, whichTests, whoImports } from './questions.ts';
import { abridged } from './wording.ts';

const MAX_FINDINGS = 15;

export interface CodeFactsContext extends AnalyzeOptions {
  folder: string;
  findings: Findings;
}

/** One call of the tool. */
class Call {
  constructor(
    private readonly args: JsonObject,
    readonly context: CodeFactsContext,
  ) {}

  optional(key: string): string | undefined {
    const value = own(this.args, key);
    return typeof value === 'string' && value.trim() !== '' ? value.trim() : undefined;
  }

  required(key: string): string {
    const value = this.optional(key);
    if (value === undefined) throw new CapstanError(`This call of code_facts needs "${key}", as text.`);
    return value;
  }

  /** The `path` argument, from the top of the repository. */
  file(): string {
    return path.relative(this.context.folder, path.resolve(this.context.folder, this.required('path')));
  }

  codebase(): ReturnType<typeof readCodebase> {
    return readCodebase(this.context.folder, this.context);
  }
}

function listed(findings: readonly Finding[], limit: number): string {
  const line = (finding: Finding): string =>
    `- ${finding.path ? `${finding.path}: ` : ''}${finding.text} (${finding.recorded_at.slice(0, 10)})`;
  return `Findings that agents recorded; the code may have changed since:\n${abridged(findings.map(line), limit, '\n')}`;
}

const ACTIONS: Record<string, (call: Call) => Promise<string>> = {
  definition: async (call) => whereDefined(await call.codebase(), call.required('query')),
  importers: async (call) => whoImports(await call.codebase(), call.file()),
  tests: async (call) => whichTests(await call.codebase(), call.file()),
  outline: async (call) => outlineOf(await call.codebase(), call.file()),
  overview: async ({ context }) =>
    summarize(await analyzeFolder(context.folder, context)) || 'No source code was found.',

  async search(call) {
    const query = call.required('query');
    const [files, findings] = [
      await searchTopic(await call.codebase(), query),
      await call.context.findings.search(query),
    ];
    return findings.length > 0 ? `${files}\n\n${listed(findings, 3)}` : files;
  },

  async record(call) {
    await call.context.findings.record(call.required('text'), call.optional('path') ? call.file() : null);
    return 'Recorded. Later agents and later runs on this repository can look it up.';
  },

  async findings(call) {
    const [query, file] = [call.optional('query'), call.optional('path') && call.file()];
    const found = await (query ? call.context.findings.search(query) : call.context.findings.all());
    const about = found.filter((finding) => !file || finding.path === file || finding.text.includes(file));
    if (about.length > 0) return listed(about, MAX_FINDINGS);
    return (query ?? file)
      ? 'No finding matches. Leave out "query" and "path" to see all.'
      : 'No findings have been recorded yet.';
  },
};

export const CODE_FACTS_DESCRIPTION = `Answers questions about this repository's TypeScript, JavaScript, Python, Ruby, Go, Rust, Java, Kotlin, C# and PHP, as the files are now. Actions:
- definition {query}: where a name such as "total" or "Cart.total" is defined
- importers {path}: the files that import a file
- tests {path}: the tests that cover a file
- outline {path}: a file's exports, imports and definitions
- search {query}: the files most about a topic, given in plain words
- overview: languages, commands, entry points and test layout
- record {text, path?}: save a lasting, non-obvious finding for later agents and runs
- findings {query?, path?}: look up what earlier agents recorded`;

export const CODE_FACTS_SCHEMA: JsonObject = {
  type: 'object',
  properties: {
    action: { type: 'string', enum: Object.keys(ACTIONS) },
    query: { type: 'string', description: 'A name, or a topic in plain words.' },
    path: { type: 'string', description: 'A file, from the top of the repository.' },
    text: { type: 'string', description: 'The finding to record, in a sentence or two.' },
  },
  required: ['action'],
  additionalProperties: false,
};

/** Throws a `CapstanError`, worded for the model, at a call that cannot be answered. */
export async function answerCodeFacts(args: JsonObject, context: CodeFactsContext): Promise<string> {
  const call = new Call(args, context);
  const name = call.required('action');
  const action = own(ACTIONS, name);
  if (!action) throw new CapstanError(`code_facts has no action "${name}". ${suggest(name, Object.keys(ACTIONS))}`);
  return action(call);
}
