// What a workflow and the activities of an agent or a prompt say to each other. It is small, and the same size on every turn.
import type { Hash } from '../../store/blobs.ts';
import type { StepCall, StepResult } from '../session/types.ts';

export type MoveName = 'askPrompt' | 'openAgent' | 'askAgent' | 'runTools' | 'summarizeAgent' | 'runOutsideAgent';

/** One activity that is still to be done, and where the step stands before it. */
export interface Move {
  activity: MoveName;
  /** For people, in Temporal's UI. */
  label: string;
  conversation: Hash | null;
  files: Hash;
  /** Time spent in activities and waits, which is what the step's `timeout` counts. */
  spentMs: number;
  /** Whether the provider has answered this step yet. */
  answered: boolean;
  /** How often in a row the provider could not answer, and how long to wait before it is asked again. */
  faults: number;
  delayMs: number;
}

export interface MoveInput {
  call: StepCall;
  move: Move;
}

export type Progress = { next: Move; item?: string } | { result: StepResult };
