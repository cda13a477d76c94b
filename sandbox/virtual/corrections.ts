// Shell functions in front of commands that Bashkit gets wrong without a word, where that would spoil files.
// They count towards the limit on commands, so a script gets only those that it may need.
// Regular expressions are in variables, as Bashkit misreads them after `=~`.

const refuse = (command: string, what: string): string =>
  `echo "${command}: the virtual sandbox cannot do ${what}" >&2; return 2`;

/** Bashkit takes any count that is not plain digits for 10. */
const counted = (command: string, sign: string): string => String.raw`${command}() {
  local word previous= plain='^-[nc]${sign}[0-9]+$'
  for word in "$@"; do
    if [[ "$previous$word" == -[nc]?* && ! "$previous$word" =~ $plain ]]; then
      ${refuse(command, '$previous$word')}
    fi
    case "$word" in -n | -c) previous="$word" ;; --) break ;; *) previous= ;; esac
  done
  command ${command} "$@"
}`;

/** Bashkit accepts the options that spare an existing file, and overwrites it. */
const sparing = (command: string): string => String.raw`${command}() {
  local word spares='^(-[a-zA-Z]*[niu][a-zA-Z]*|--no-clobber|--interactive|--update.*)$'
  for word in "$@"; do
    if [[ "$word" == -- ]]; then break; fi
    if [[ "$word" =~ $spares ]]; then
      ${refuse(command, '$word')}
    fi
  done
  command ${command} "$@"
}`;

/** With -r Bashkit searches nothing unless it gets a path, and prints absolute ones, which lead out of an item's checkout. */
const GREP = String.raw`grep() {
  local word recursive= valued= literal= absolute= patterns=1 operands=0 prefix="$PWD/"
  local recurses='^(-[^-efmABC]*[rR].*|--recursive)$'
  local is_pattern='^(-[^-efmABC]*[ef].*|--regexp.*|--file|--file=.*)$'
  local takes_value='^(-[^-efmABC]*[efmABC]|--regexp|--file|--include|--exclude|--exclude-dir)$'
  for word in "$@"; do
    if [[ -n "$valued" ]]; then valued=
    elif [[ -z "$literal" && "$word" == -- ]]; then literal=1
    elif [[ -z "$literal" && "$word" == -?* ]]; then
      if [[ "$word" =~ $recurses ]]; then recursive=1; fi
      if [[ "$word" =~ $is_pattern ]]; then patterns=0; fi
      if [[ "$word" =~ $takes_value ]]; then valued=1; fi
    else
      operands=$((operands + 1))
      if [[ $operands -gt $patterns && "$word" == /* ]]; then absolute=1; fi
    fi
  done
  if [[ -z "$recursive" || -n "$absolute" ]]; then command grep "$@"; return; fi
  if [[ $operands -le $patterns ]]; then set -- "$@" .; prefix="$PWD/./"; fi
  prefix=$(printf %s "$prefix" | sed 's/[][\\.*^$|]/\\&/g')
  command grep "$@" | sed "s|^$prefix||"
  return ${'${PIPESTATUS[0]}'}
}`;

const CORRECTIONS: { command: string; option: RegExp; definition: string }[] = [
  { command: 'head', option: /\s-[nc](?!\s*\d+(?!\w))/, definition: counted('head', '') },
  { command: 'tail', option: /\s-[nc](?!\s*\+?\d+(?!\w))/, definition: counted('tail', '[+]?') },
  { command: 'cp', option: /\s--?[a-zA-Z]*[niu]/, definition: sparing('cp') },
  { command: 'mv', option: /\s--?[a-zA-Z]*[niu]/, definition: sparing('mv') },
  { command: 'grep', option: /\s--?[a-zA-Z]*[rR]/, definition: GREP },
];

/** To be run before `script`. */
export function correctionsFor(script: string): string {
  const lines = script.replaceAll('\\\n', ' ').split('\n');
  return CORRECTIONS.filter(({ command, option }) => {
    const name = new RegExp(`\\b${command}\\b`);
    return lines.some((line) => name.test(line) && option.test(line));
  })
    .map(({ command, definition }) => `${definition}\nexport -f ${command}`)
    .join('\n');
}
