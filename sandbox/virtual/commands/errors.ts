/** Ends the whole script, since going on would give another result than bash's. The message names what is missing. */
export class Unsupported extends Error {}

/** A failure that the real command has too. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}
