// What passes between the worker and the thread or process that renders a theme.
import type { JsonObject } from '../../common/json.ts';

export interface ThemePage {
  template: string;
  data: JsonObject;
  /** Null leaves the choice to the template. */
  layout: string | false | null;
  locale: string | null;
}

export interface ThemeJob {
  workspace: string;
  theme: string;
  extensions: string | null;
  pages: ThemePage[];
}

export interface Rendered {
  html: string;
  /** What the theme's `.liquid` assets gave, by the path of their address. */
  assets: Record<string, string>;
  warnings: string[];
}

export type ThemeAnswer = { pages: Rendered[] } | { problem: string };

/** Starts the line of a process's output that holds its answer. The rest is what the extensions print. */
export const ANSWER_MARK = '\u0000capstan-answer:';
