/** Ends the whole script, since going on would give another result than bash's. The message is a whole sentence. */
export class Refusal extends Error {
  /** @param missing The program that the shell lacks, if that is the reason. */
  constructor(
    message: string,
    readonly missing?: string,
  ) {
    super(message);
  }
}

/** Becomes a refusal in the name of the command that throws it. The message names what is missing. */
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
