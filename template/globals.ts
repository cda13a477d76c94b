/** The names that a template starts with. */
export const GLOBALS: readonly string[] = [
  'session_id',
  'inputs',
  'outputs',
  'errors',
  'step_statuses',
  'for_each',
  'repositories',
  'task_run',
];

/** Tera's name for all the variables at once, as JSON text. */
export const CONTEXT_DUMP = '__tera_context';
