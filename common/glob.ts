import picomatch from 'picomatch';
import { CapstanError, messageOf } from './errors.ts';

export interface GlobOptions {
  /** Whether a glob with no slash matches a file of that name in any folder. By default it matches only at the top. */
  anyDepth?: boolean;
}

/** Tests relative paths against a glob. Wildcards match dot files too, and a leading `/` or `./` means the top. */
export function globMatcher(glob: string, { anyDepth = false }: GlobOptions = {}): (file: string) => boolean {
  const byName = anyDepth && !glob.includes('/');
  // `posix` makes [!a] a negation. Without `debug`, a glob that cannot be compiled would silently match nothing.
  const options = { dot: true, posix: true, nonegate: true, windows: false, flags: 's', debug: true };
  // Parentheses are common in folder names, and picomatch would read bare ones as a regular expression's
  // group. It would also drop quotes, which JSON is full of.
  const escaped = glob.replace(/^\.?\//, '').replace(/\\.|[@?!+*]\([^()]*\)|[()|"]/g, (token) => {
    return token.length === 1 ? `\\${token}` : token;
  });
  try {
    const matches = picomatch(escaped, options);
    return (file) => matches(byName ? file.slice(file.lastIndexOf('/') + 1) : file);
  } catch (cause) {
    const why = /out of order/i.test(messageOf(cause))
      ? 'has a range in brackets that runs backwards'
      : 'is not valid. Check that it is not empty, and that its brackets and braces are closed';
    throw new CapstanError(`The glob ${glob} ${why}.`, { cause });
  }
}
