export type Paint = (text: string) => string;

/** How to write for one stream. */
export interface Style extends Record<'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan', Paint> {
  /** Whether a person reads the stream on a terminal that can be drawn on. */
  terminal: boolean;
  /** The columns that a line may take: any number in a pipe or a file. */
  width(): number;
}

interface Stream {
  isTTY?: boolean;
  columns?: number;
}

export function styleFor(stream: Stream, env: NodeJS.ProcessEnv): Style {
  const terminal = stream.isTTY === true && env.TERM !== 'dumb';
  const paint = (on: number, off: number): Paint =>
    terminal && !env.NO_COLOR ? (text) => text && `\x1b[${on}m${text}\x1b[${off}m` : (text) => text;
  return {
    terminal,
    width: () => (terminal ? stream.columns || 80 : Infinity),
    bold: paint(1, 22),
    dim: paint(2, 22),
    red: paint(31, 39),
    green: paint(32, 39),
    yellow: paint(33, 39),
    cyan: paint(36, 39),
  };
}

export const outputStyle = styleFor(process.stdout, process.env);
export const errorStyle = styleFor(process.stderr, process.env);
