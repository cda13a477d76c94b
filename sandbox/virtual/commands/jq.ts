// The real jq, compiled to WebAssembly. It has no files of its own, so they are read for it.
import type { Call } from './command.ts';
import { Failure, Unsupported } from './errors.ts';

const PASSED =
  /^(-[cnsSeRaM]|--(compact-output|null-input|slurp|sort-keys|exit-status|raw-input|ascii-output|monochrome-output|tab|stream))$/;
/** Arguments go on WebAssembly's small stack. */
const ARGUMENT_BYTES = 48 * 1024;

/** The package trims jq's output, so texts are asked for as JSON and made raw here. Only a whole value starts a line. */
function rawOutput(json: string, joins: boolean): string {
  return json.replace(/^(\S.*)\n/gm, (whole, line: string) => {
    if (/^[[{]$/.test(line)) return whole;
    return (line.startsWith('"') ? (JSON.parse(line) as string) : line) + (joins ? '' : '\n');
  });
}

export async function jq(call: Call): Promise<void> {
  const { raw } = await import('jq-wasm');
  const [rest, flags, operands] = [[...call.args], [] as string[], [] as string[]];
  let [isRaw, joins, filter] = [false, false, undefined as string | undefined];
  let listing: string | undefined;
  const value = (): string => {
    if (rest.length === 0) throw new Failure('an option lacks its value');
    return rest.shift()!;
  };
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (/^-[a-zA-Z]{2,}$/.test(word)) rest.unshift(...[...word.slice(1)].map((letter) => `-${letter}`));
    else if (word === '-r' || word === '--raw-output') isRaw = true;
    else if (word === '-j' || word === '--join-output') isRaw = joins = true;
    else if (word === '-f' || word === '--from-file') filter = call.read(value());
    else if (word === '--args' || word === '--jsonargs') listing = word;
    else if (word === '--indent') flags.push(word, value());
    else if (word === '--arg' || word === '--argjson') flags.push(word, value(), value());
    else if (word === '--rawfile') flags.push('--arg', value(), call.read(value()));
    else if (word === '--slurpfile') {
      flags.push('--argjson', value(), (await raw(call.read(value()), '.', ['-cs'])).stdout);
    } else if (PASSED.test(word)) flags.push(word);
    else if (/^--?[a-zA-Z]/.test(word)) throw new Unsupported(`the option ${word}`);
    else operands.push(word);
  }
  filter ??= operands.shift() ?? '.';
  if (listing) {
    const values = operands.splice(0).map((word) => (listing === '--args' ? JSON.stringify(word) : word));
    flags.push('--argjson', '__rest', `[${values.join()}]`);
    filter = `($ARGS | .positional = $__rest | del(.named.__rest)) as $ARGS | ${filter}`;
  }
  if (/\binput_line_number\b/.test(filter)) throw new Unsupported('input_line_number');
  if (/\binput_filename\b/.test(filter)) {
    if (operands.length !== 1) throw new Unsupported('input_filename, but with one file');
    filter = `def input_filename: ${JSON.stringify(operands[0])}; ${filter}`;
  }
  if (/(?<![.\w])env\b|\$ENV\b/.test(filter)) {
    flags.push('--argjson', '__env', JSON.stringify(call.env));
    filter = `def env: $__env; $__env as $ENV | ${filter}`;
  }
  if (Buffer.byteLength(flags.join('') + filter) > ARGUMENT_BYTES) throw new Unsupported('arguments of over 48 KiB');
  const readsNothing = flags.some((flag) => flag === '-n' || flag === '--null-input') && !/\binputs?\b/.test(filter);
  const input = readsNothing
    ? ''
    : operands.length > 0
      ? operands.map((name) => call.read(name)).join('')
      : call.input();
  const { stdout, stderr, exitCode } = await raw(input, filter, flags);
  const output = stdout && `${stdout}\n`;
  call.print(isRaw ? rawOutput(output, joins) : output);
  call.printError(stderr && `${stderr}\n`);
  call.status = exitCode;
}
