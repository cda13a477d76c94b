/** Ends the message of a run that failed before it had a workspace, and so has no log and cannot be resumed. */
export const NOTHING_RAN = 'Nothing ran. Mend this, and start the run again.';
