// Runs the commands that unbash has parsed.
import {
  type AndOr,
  type Assignment,
  type Command,
  type CompoundList,
  parse,
  type ParsedScript,
  type Pipeline,
  type PipelineNode,
  type Statement,
} from 'unbash';
import { shellWord } from '../../../common/shell-word.ts';
import { Failure, Refusal, Unsupported } from '../commands/errors.ts';
import { Input, Pipe, type Stream } from '../commands/streams.ts';
import { fits, holds } from './conditions.ts';
import { declare, DECLARES, expandAssignment, perform, type Setting } from './declare.ts';
import { invoke, refusing } from './programs.ts';
import { freeDescriptor, redirected } from './redirects.ts';
import { Jump, type Shell } from './shell.ts';
import { withoutAliases } from './syntax.ts';
import { allFieldsOf, arithmetic, fieldsOf, textOf } from './words.ts';

type Node = PipelineNode | AndOr | CompoundList;

async function asCondition(shell: Shell, node: Node): Promise<number> {
  shell.depth.conditions++;
  try {
    return await execute(shell, node);
  } finally {
    shell.depth.conditions--;
  }
}

/** Acts on a failure, for `-e` and the trap on `ERR`. */
async function checked(shell: Shell, status: number, statuses = [status]): Promise<number> {
  shell.variables.put('PIPESTATUS', statuses.map(String));
  if (status === 0 || shell.depth.conditions > 0) return status;
  const trap = shell.traps.get('ERR');
  if (trap && (shell.depth.functions === 0 || shell.options.has('errtrace'))) {
    shell.status = status;
    shell.traps.delete('ERR');
    // The empty lines keep `$LINENO` at the command that failed.
    await shell.evaluate('\n'.repeat(shell.line - 1) + trap);
    shell.traps.set('ERR', trap);
  }
  if (shell.options.has('errexit')) throw new Jump('exit', status);
  return status;
}

async function pipeline(shell: Shell, { commands, operators, prefixes }: Pipeline): Promise<number> {
  const [first, ...rest] = prefixes;
  if (first) {
    const inner: Pipeline = { type: 'Pipeline', pos: first.end, end: first.end, commands, operators, prefixes: rest };
    if (first.type === 'Negation') return Number(!(await asCondition(shell, inner)));
    const [start, usage] = [Date.now(), process.cpuUsage()];
    const status = await execute(shell, inner);
    const { user, system } = process.cpuUsage(usage);
    const times = Object.entries({ real: (Date.now() - start) / 1e3, user: user / 1e6, sys: system / 1e6 });
    shell.print(
      `\n${times.map(([name, time]) => `${name}\t${Math.floor(time / 60)}m${(time % 60).toFixed(3)}s\n`).join('')}`,
      2,
    );
    return status;
  }
  if (commands.length <= 1) return commands[0] ? execute(shell, commands[0]) : 0;
  const statuses: number[] = [];
  let streams: [number, Stream][] = [];
  for (const [at, command] of commands.entries()) {
    const pipe = new Pipe();
    if (operators[at]) streams.push([1, pipe]);
    if (operators[at] === '|&') streams.push([2, pipe]);
    if (!operators[at] && shell.options.has('lastpipe')) {
      const before = shell.streams.get(0);
      shell.streams.set(0, streams[0]![1]);
      statuses.push(await execute(shell, command).finally(() => shell.streams.set(0, before)));
    } else
      statuses.push(await shell.piped(streams, (subshell) => (subshell.traps.clear(), execute(subshell, command))));
    streams = [[0, pipe.input]];
  }
  return checked(shell, shell.options.has('pipefail') ? (statuses.findLast(Boolean) ?? 0) : statuses.at(-1)!, statuses);
}

async function loop(shell: Shell, body: CompoundList, goesOn: () => boolean | Promise<boolean>): Promise<number> {
  let status = 0;
  shell.depth.loops++;
  try {
    for (;;) {
      try {
        if (!(await goesOn())) return status;
        shell.host.count('loopIterations');
        status = await execute(shell, body);
      } catch (error) {
        if (!(error instanceof Jump) || error.kind === 'exit' || error.kind === 'return' || --error.number > 0)
          throw error;
        status = 0;
        if (error.kind === 'break') return status;
      }
    }
  } finally {
    shell.depth.loops--;
  }
}

/** Inside `[[ ]]` and `(( ))`, an error only makes the test fail. */
async function statusOf(shell: Shell, test: Promise<boolean | bigint>): Promise<number> {
  try {
    return Number(!(await test));
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return shell.complain(error.message, error.status);
  }
}

async function simple(shell: Shell, node: Command): Promise<number> {
  shell.host.count('commands');
  shell.checkTime();
  shell.substituted = 0;
  const isDeclaration = DECLARES.test(node.name?.text ?? '');
  const lists: (string | Setting)[][] = [];
  for (const word of node.name ? [node.name, ...node.args] : []) {
    lists.push(word.type === 'Word' ? await fieldsOf(shell, word) : [await expandAssignment(shell, word)]);
  }
  const given = lists.flat();
  const words = given.map((word) => (typeof word === 'string' ? word : `${word.name}=${String(word.value)}`));
  const assignments = node.prefix.filter((part): part is Assignment => part.type === 'Assignment');
  // Before a command, assignments last only as long as it does.
  const scope = new Map<string, { value?: string; flags: string }>();
  const isTemporary = words.length > 0 && assignments.length > 0;
  const trace = (line: string): void => void (shell.options.has('xtrace') && shell.print(`+ ${line}\n`, 2));
  const assign = async (): Promise<void> => {
    for (const assignment of assignments) {
      const setting = await expandAssignment(shell, assignment);
      trace(`${setting.name}=${shellWord(String(setting.value))}`);
      if (isTemporary) scope.set(setting.name, { value: shell.get(setting.name), flags: 'x' });
      perform(shell, setting);
    }
  };
  if (words.length === 0) await assign();
  else if (shell.options.has('xtrace')) trace(words.map(shellWord).join(' '));
  const run = async (): Promise<number> => {
    if (words.length === 0) return shell.substituted;
    if (isTemporary) shell.variables.scopes.push(scope);
    try {
      await assign();
      return await invoke(
        shell,
        words,
        true,
        isDeclaration ? () => declare(shell, words[0]!, given.slice(1)) : undefined,
      );
    } finally {
      if (isTemporary) shell.variables.scopes.pop();
      shell.variables.scopes[0]!.set('_', { value: words.at(-1), flags: '' });
    }
  };
  const isLasting = words.length === 1 && words[0] === 'exec';
  const status = await redirected(shell, node.redirects, run, isLasting);
  if (isLasting && shell.borrowed.some(({ reader }) => reader)) throw new Unsupported('exec with >( )');
  return status ?? 1;
}

async function dispatch(shell: Shell, node: Node): Promise<number> {
  switch (node.type) {
    case 'Command':
      return checked(shell, await simple(shell, node));
    case 'Pipeline':
      return pipeline(shell, node);
    case 'CompoundList':
      for (const each of node.commands) await statement(shell, each);
      return node.commands.length > 0 ? shell.status : 0;
    case 'AndOr':
      for (const [at, command] of node.commands.entries()) {
        if (at > 0 && (shell.status === 0) !== (node.operators[at - 1] === '&&')) continue;
        await (at < node.operators.length ? asCondition : execute)(shell, command);
      }
      return shell.status;
    case 'Redirected':
      return (await redirected(shell, node.redirects, () => execute(shell, node.command))) ?? checked(shell, 1);
    case 'BraceGroup':
      return execute(shell, node.body);
    case 'Subshell': {
      const subshell = shell.fork();
      subshell.depth.loops = 0;
      return checked(shell, await subshell.live(() => execute(subshell, node.body)));
    }
    case 'If':
      for (const { clause, then } of [node, ...node.elif])
        if ((await asCondition(shell, clause)) === 0) return execute(shell, then);
      return node.else ? execute(shell, node.else) : 0;
    case 'While':
      return loop(
        shell,
        node.body,
        async () => ((await asCondition(shell, node.clause)) === 0) === (node.kind === 'while'),
      );
    case 'For': {
      const values = (node.wordlist ? await allFieldsOf(shell, node.wordlist) : shell.args).toReversed();
      return loop(shell, node.body, () => values.length > 0 && (shell.assignTo(node.name.text, values.pop()!), true));
    }
    case 'Select': {
      const values = node.wordlist ? await allFieldsOf(shell, node.wordlist) : shell.args;
      let hasInput = true;
      const status = await loop(shell, node.body, async () => {
        if (values.length === 0) return false;
        do {
          shell.print(`${values.map((text, at) => `${at + 1}) ${text}\n`).join('')}${shell.get('PS3') ?? '#? '}`, 2);
          hasInput = (await invoke(shell, ['read'], false)) === 0;
        } while (hasInput && shell.get('REPLY') === '');
        if (hasInput) shell.assignTo(node.name.text, values[Number(shell.get('REPLY')) - 1] ?? '');
        return hasInput;
      });
      return hasInput ? status : (shell.print('\n'), 1);
    }
    case 'Coproc': {
      // It runs to its end at once, so it can be read from but not written to.
      const [pipe, number] = [new Pipe(), freeDescriptor(shell)];
      const input = new Input(() => {
        throw new Refusal(`The virtual sandbox's coproc cannot read input. Use "sandbox: jail".`);
      });
      const status = await shell.piped(
        [
          [0, input],
          [1, pipe],
        ],
        (subshell) => execute(subshell, node.body),
      );
      shell.startJob(() => Promise.resolve(status));
      shell.streams.set(number, pipe.input);
      shell.variables.put(node.name?.text ?? 'COPROC', [String(number), String(number)]);
      shell.assign(`${node.name?.text ?? 'COPROC'}_PID`, shell.lastJob!);
      return 0;
    }
    case 'ArithmeticFor': {
      const [first, test, update] = /\(\((.*)\)\)/s.exec(shell.source.slice(node.pos, node.body.pos))![1]!.split(';');
      let step = first!;
      return loop(shell, node.body, async () => {
        await arithmetic(shell, step);
        step = update!;
        return (await arithmetic(shell, test!.trim() || '1')) !== 0n;
      });
    }
    case 'Case': {
      const text = await textOf(shell, node.word);
      let [status, isChosen] = [0, false];
      for (const { pattern, body, terminator } of node.items) {
        for (const each of pattern) isChosen ||= await fits(shell, text, each);
        if (!isChosen) continue;
        status = await execute(shell, body);
        if (terminator !== ';&' && terminator !== ';;&') break;
        isChosen = terminator === ';&';
      }
      return status;
    }
    case 'TestCommand':
      return checked(shell, await statusOf(shell, holds(shell, node.expression)));
    case 'ArithmeticCommand':
      return checked(shell, await statusOf(shell, arithmetic(shell, node.body)));
    case 'Function':
      shell.functions.set(node.name.value, { node, source: shell.source });
      return 0;
  }
}

export async function execute(shell: Shell, node: Node): Promise<number> {
  shell.position = node.pos;
  const borrowed = shell.borrowed.length;
  try {
    return (shell.status = await dispatch(shell, node));
  } finally {
    for (const { file, reader } of shell.borrowed.splice(borrowed)) {
      await reader?.();
      shell.files.takeBack(file);
    }
  }
}

async function statement(shell: Shell, { command, background }: Statement): Promise<void> {
  if (!background) return void (await execute(shell, command));
  shell.startJob((job) => refusing('shell', () => execute(job, command)));
  shell.status = 0;
}

/** The source from the first of these statements on, if there is an alias in that line. */
function restWithoutAliases(shell: Shell, statements: Statement[]): string | undefined {
  const { source, aliases, options } = shell;
  if (!options.has('expand_aliases') && !options.has('posix')) return undefined;
  const last = statements.findIndex(({ end }, at) => source.slice(end, statements[at + 1]?.pos).includes('\n'));
  const expanded = withoutAliases(source, statements.slice(0, last + 1 || undefined), aliases);
  shell.position = statements[0]!.pos;
  return expanded === source ? undefined : '\n'.repeat(shell.line - 1) + expanded.slice(shell.position);
}

/**
 * Runs a whole script: the shell's source, unless that is parsed already.
 * @param isExpanded The aliases of its first line are written out.
 */
export async function runStatements(shell: Shell, parsed?: ParsedScript, isExpanded = false): Promise<number> {
  const { commands, errors: [error] = [] } = parsed ?? parse(shell.source);
  if (error) {
    shell.position = error.pos;
    throw new Refusal(
      `The virtual shell found a syntax error in line ${shell.line}: ${error.message}. If bash can read the script, use "sandbox: jail".`,
    );
  }
  const only = parsed && commands.length === 1 ? commands[0]!.command : undefined;
  // `$(< file)` is the file's text.
  if (only?.type === 'Command' && !only.name && only.prefix.length === 1 && only.redirects[0]?.operator === '<') {
    return (await redirected(shell, only.redirects, () => invoke(shell, ['cat'], false))) ?? 1;
  }
  let failedAt: number | undefined;
  for (const [at, each] of commands.entries()) {
    const startsLine = at === 0 ? !isExpanded : shell.source.slice(commands[at - 1]!.end, each.pos).includes('\n');
    const rest =
      !parsed && startsLine && shell.aliases.size > 0 ? restWithoutAliases(shell, commands.slice(at)) : undefined;
    if (rest !== undefined) return ((shell.source = rest), runStatements(shell, undefined, true));
    // After an error in an expansion, bash drops the rest of the line.
    if (failedAt !== undefined && !shell.source.slice(failedAt, each.pos).includes('\n')) failedAt = each.end;
    else
      await refusing('shell', () => statement(shell, each)).then(
        () => (failedAt = undefined),
        (problem: unknown) => {
          if (!(problem instanceof Failure) || parsed) throw problem;
          [shell.status, failedAt] = [shell.complain(problem.message), each.end];
          if (shell.options.has('errexit') && /readonly variable$|^no match/.test(problem.message))
            throw new Jump('exit', 1);
        },
      );
  }
  return commands.length > 0 ? shell.status : 0;
}
