/** Text as it must be typed for a POSIX shell to read it as one word. Quotes are left out where they are not needed. */
export function shellWord(text: string): string {
  return /^[\w@%+:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
