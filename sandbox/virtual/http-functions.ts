/** For each command, its short options that stand alone and those that take a value. */
const SHORT_OPTIONS = {
  curl: { flags: 'sSfLIikv', valued: 'XHdoAewumFb' },
  wget: { flags: 'q', valued: 'OUtT' },
  http: { flags: 'vjf', valued: 'o' },
};

/** Long options whose value can be a URL that is not the one to fetch. */
const DATA_OPTIONS = '--data|--data-*|--json|--referer|--user-agent|--post-data';

/**
 * Shell functions that send the URLs given to the HTTP commands through the gateway.
 * They also take apart joined options such as `-fsSL` and `-XPOST`, which Bashkit would ignore without a word.
 */
export function httpFunctions(gateway: string): string {
  const functions = Object.entries(SHORT_OPTIONS).map(
    ([command, { flags, valued }]) => `${command}() {
      local word previous=
      local -a words=()
      for word in "$@"; do
        case "$previous" in
          -[${valued}]|${DATA_OPTIONS}) ;;
          *)
            while [[ "$word" == -[${flags}]?* ]]; do words+=("\${word:0:2}"); word="-\${word:2}"; done
            case "$word" in
              -[${valued}]?*) words+=("\${word:0:2}"); word="\${word:2}" ;;
              http://*|https://*) word="${gateway}$word" ;;
            esac ;;
        esac
        words+=("$word")
        previous="$word"
      done
      command ${command} "\${words[@]}"
    }
    export -f ${command}`,
  );
  return functions.join('\n');
}
