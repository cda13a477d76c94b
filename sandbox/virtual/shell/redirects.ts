import type { Redirection } from 'unbash';
import { Failure, Unsupported } from '../commands/errors.ts';
import { DISCARD, Input, randomInput, type Stream } from '../commands/streams.ts';
import type { Shell } from './shell.ts';
import { expandText, fieldsOf, textOf } from './words.ts';

const DEVICES: Record<string, number> = { '/dev/stdin': 0, '/dev/stdout': 1, '/dev/stderr': 2 };

function duplicate(shell: Shell, number: number): Stream {
  const stream = shell.streams.get(number);
  if (!stream) throw new Failure(`${number}: Bad file descriptor`);
  return stream;
}

/** @param operator As in a redirection. */
export function open(shell: Shell, name: string, operator: string): Stream {
  const { files } = shell;
  const device = Object.hasOwn(DEVICES, name) ? DEVICES[name] : /^\/dev\/fd\/([12]?\d)$/.exec(name)?.[1];
  if (device !== undefined) return duplicate(shell, Number(device));
  if (name === '/dev/null') return operator === '<' ? new Input() : DISCARD;
  if (/^\/dev\/u?random$/.test(name) && operator === '<') return randomInput();
  if (/^\/dev\/(?!fd\/)/.test(name) || operator === '<>') throw new Unsupported(`${operator} ${name}`);
  if (operator === '<') {
    if (!files.stat(name)) throw new Failure(`${name}: No such file or directory`);
    // It is read late, since `sort < f > f` finds it emptied. What is deleted meanwhile stays readable.
    const [file, early] = [files.resolve(name), files.readBytes(name)];
    return new Input(() => (files.stat(file)?.size === 0 ? '' : early), !file.startsWith('/dev/'));
  }
  if (operator === '>' && shell.options.has('noclobber') && files.stat(name))
    throw new Failure(`${name}: cannot overwrite existing file`);
  return files.openForWriting(name, operator.endsWith('>>'));
}

export function freeDescriptor(shell: Shell): number {
  let number = 10;
  while (shell.streams.get(number)) number++;
  return number;
}

/** In `{name}>file` the shell chooses the number, and in `{name}>&-` it reads it. */
function numberOf(shell: Shell, redirect: Redirection): number {
  const { descriptor, operator } = redirect;
  if (descriptor?.type !== 'FileDescriptorVariable') return descriptor?.value ?? (operator.startsWith('<') ? 0 : 1);
  if (redirect.type !== 'Redirect' || redirect.target?.text !== '-')
    shell.assign(descriptor.name, String(freeDescriptor(shell)));
  return Number(shell.get(descriptor.name));
}

/** The streams that a redirection sets, by number. Undefined closes one. */
async function changesOf(shell: Shell, redirect: Redirection): Promise<[number, Stream | undefined][]> {
  const { operator } = redirect;
  const number = numberOf(shell, redirect);
  if (redirect.type !== 'Redirect') {
    let text = redirect.type === 'HereDoc' ? redirect.body.text : `${await textOf(shell, redirect.target!)}\n`;
    if (redirect.type === 'HereDoc' && !redirect.closing) throw new Unsupported('a here-document that is never closed');
    if (operator === '<<-') text = text.replace(/^\t+/gm, '');
    if (redirect.type === 'HereDoc' && !redirect.delimiter?.quoted) text = await expandText(shell, text);
    return [[number, new Input(() => text)]];
  }
  const [name, ...others] = await fieldsOf(shell, redirect.target!);
  if (name === undefined || others.length > 0) throw new Failure(`${redirect.target!.text}: ambiguous redirect`);
  if (operator.endsWith('&') && /^(\d+|-)$/.test(name))
    return [[number, name === '-' ? undefined : duplicate(shell, Number(name))]];
  if (operator.endsWith('&') && (number !== 1 || /^\d+-$/.test(name))) throw new Unsupported(`${operator}${name}`);
  const stream = open(shell, name, operator);
  return (operator.includes('&') ? [1, 2] : [number]).map((each) => [each, stream]);
}

/** Runs `work` with the redirections in force. Gives undefined if one of them failed. */
export async function redirected(
  shell: Shell,
  redirects: readonly Redirection[],
  work: () => Promise<number>,
  isLasting = false,
): Promise<number | undefined> {
  if (redirects.length === 0) return work();
  const before = new Map<number, Stream | undefined>();
  try {
    try {
      for (const redirect of redirects) {
        for (const [number, stream] of await changesOf(shell, redirect)) {
          if (!before.has(number) && redirect.descriptor?.type !== 'FileDescriptorVariable')
            before.set(number, shell.streams.get(number));
          shell.streams.set(number, stream);
        }
      }
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      return void shell.complain(error.message);
    }
    return await work();
  } finally {
    if (!isLasting) for (const [number, stream] of before) shell.streams.set(number, stream);
    shell.files.flush();
  }
}
