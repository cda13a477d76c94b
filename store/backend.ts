import { CapstanError } from '../common/errors.ts';

export interface Entry {
  key: string;
  bytes: number;
  modifiedMs: number;
}

export interface WriteOptions {
  /** Leave an existing object as it is. */
  ifAbsent?: boolean;
  /** Return only once the object would survive a power cut. */
  durable?: boolean;
}

/** Objects under slash-separated keys. A reader sees an object whole or not at all. Faults are `StoreError`s. */
export interface Backend {
  /** The folder or URL, for messages. */
  readonly location: string;
  read(key: string): Promise<Buffer | undefined>;
  /** False if `ifAbsent` was given and the object was there. */
  write(key: string, data: Uint8Array | string, options?: WriteOptions): Promise<boolean>;
  /** Stores a file of any size, durably. */
  upload(key: string, file: string): Promise<void>;
  /** False if there is no such object. */
  download(key: string, file: string): Promise<boolean>;
  /** The SHA-256 of an object of any size, in hexadecimal. */
  hash(key: string): Promise<string | undefined>;
  /** Marks an object as used now, so that a prune in progress spares it. False if it has to be written instead. */
  touch(key: string): Promise<boolean>;
  /** When an object, other than a stream, was last written or touched. It may be rounded down to a second. */
  modifiedMs(key: string): Promise<number | undefined>;
  /** The names directly inside a folder, objects and folders alike, sorted. */
  names(folder: string): Promise<string[]>;
  /** Every object below a folder. A stream counts as one object. */
  entries(folder: string): Promise<Entry[]>;
  remove(key: string): Promise<void>;
  removeFolder(folder: string): Promise<void>;
  /** Adds to a stream: an object that grows, with one writer at a time. Its key ends in `.log`. */
  append(key: string, data: Uint8Array): Promise<void>;
  /** Up to `length` bytes of a stream from `offset`, which counts from the end if negative, and the stream's size. */
  readStream(key: string, offset: number, length: number): Promise<{ data: Buffer; size: number }>;
}

/** The store could not be read or written. */
export class StoreError extends CapstanError {
  override name = 'StoreError';

  /** @param transient Whether trying again later may work. */
  constructor(
    message: string,
    readonly transient: boolean,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
