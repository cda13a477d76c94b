// Mike Farah's yq, for the filters that it shares with jq. It keeps a file's comments and layout, which jq cannot, so
// a mapping or a list is printed as YAML only where there is none to keep.
import { type Document, isScalar, parse, parseAllDocuments, stringify, visit } from 'yaml';
import { type Call, Options } from '../command.ts';
import { Failure, Unsupported } from '../errors.ts';
import { literal } from '../patterns.ts';

const LAYOUT = { lineWidth: 0, aliasDuplicateObjects: false };
const OPTIONS =
  'r|unwrapScalar e|exit-status i|inplace n|null-input N|no-doc M|no-colors o|output-format= I|indent= p|input-format=';

const yamlOf = (json: string): string => stringify(parse(json, { mapAsMap: true }), LAYOUT);

/** Whether a file has just these lines, at any depth, with no comment beside them. */
function standsIn(source: string, yaml: string): boolean {
  const [first, ...rest] = yaml.trimEnd().split('\n').map(literal);
  return new RegExp(`^[^#\\n]*:\\n( *)${first}\\n${rest.map((line) => `\\1${line}\\n`).join('')}(?!\\s*#)`, 'm').test(
    source,
  );
}

/** The values that jq would write in another way than the file does, such as `1.10`, as JSON. */
function respeltIn(document: Document): string[] {
  const found: string[] = [];
  visit(document, (_, node) => {
    if (isScalar(node) && typeof node.value !== 'string' && node.source !== String(node.value))
      found.push(JSON.stringify(node.value));
  });
  return found;
}

export async function yq(call: Call): Promise<void> {
  const { raw } = await import('jq-wasm');
  const args = call.args.map((word) => word.replace(/^(-[oIp])=/, '$1'));
  const options = new Options(args.slice(Number(/^e(val)?$/.test(args[0] ?? ''))), OPTIONS);
  const { operands } = options;
  const filter = operands.length === 0 || call.files.stat(operands[0]!)?.fileType === 'file' ? '.' : operands.shift()!;
  const [file = '-', ...others] = operands;
  const format = options.last('o') ?? (file.endsWith('.json') ? 'json' : 'yaml');
  const [isJson, indent] = [format.startsWith('j'), options.count('I') ?? 2];
  if (others.length > 0 || !/^(j|json|y|yaml)$/.test(format) || !/^[jy]/.test(options.last('p') ?? 'y'))
    throw new Unsupported('more than one file, or formats other than YAML and JSON');
  if (/"[^"]*\*|\$ENV|\benv\b|\btype\b/.test(filter) || (!isJson && indent !== 2))
    throw new Unsupported(args.join(' '));
  if (options.has('i') && file === '-') throw new Failure('write in place flag only applicable when giving a file');

  const text = options.has('n') ? 'null\n' : call.read(file);
  const outputs: string[] = [];
  let isTrue = false;
  for (const document of parseAllDocuments(text, { merge: true })) {
    if (document.errors[0]) throw new Failure(`bad file '${file}': ${document.errors[0].message}`);
    const json = JSON.stringify(document.toJS());
    const { stdout, stderr, exitCode } = await raw(json, `def keys: keys_unsorted; ${filter}`, ['-c']);
    if (exitCode !== 0) throw new Unsupported(`the filter ${filter} (${stderr.split('\n')[0]})`);
    const source = text.slice(document.range[0], document.range[2]).replace(/^---\n/, '');
    const isPlain = source === yamlOf(json) && !/(^|\s)#/.test(text);
    const respelt = respeltIn(document);
    const results = stdout.split('\n').filter(Boolean);
    const shown = results.map((result) => {
      const value: unknown = JSON.parse(result);
      const isCollection = /^[[{]/.test(result);
      if (respelt.includes(result) && result !== 'null') throw new Unsupported(`the way in which ${result} is written`);
      if (!isCollection && (!isJson || options.has('r'))) return `${typeof value === 'string' ? value : result}\n`;
      if (isJson && !/[{,]"\d+":/.test(result)) return `${JSON.stringify(value, null, indent)}\n`;
      if (isJson || !(isPlain || (!options.has('i') && result !== json && standsIn(source, yamlOf(result)))))
        throw new Unsupported(`keeping the comments or layout of ${file}`);
      return yamlOf(result);
    });
    isTrue ||= results.some((result) => result !== 'null' && result !== 'false');
    if (shown.length > 0) outputs.push(shown.join(''));
  }
  const output = outputs.join(isJson || options.has('N') ? '' : '---\n');
  if (options.has('i')) call.files.write(file, (!isJson && text.startsWith('---\n') ? '---\n' : '') + output);
  else call.print(output);
  if (options.has('e') && !isTrue) throw new Failure('no matches found');
}
