import { formatDuration } from './duration.ts';

export function timeoutReason({ timeoutMs }: { timeoutMs: number | null }): string {
  return `Timed out after ${formatDuration(timeoutMs ?? 0)}. Raise the step's "timeout" if it needs longer.`;
}
