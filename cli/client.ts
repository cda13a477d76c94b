import { Capstan, type ClientOptions } from '../client/index.ts';
import { screen } from './terminal/screen.ts';
import { visible } from './terminal/text.ts';

/** Lends a client, whose notices go to standard error. */
export async function withClient<T>(use: (capstan: Capstan) => Promise<T>, options: ClientOptions = {}): Promise<T> {
  const capstan = await Capstan.open({ ...options, onNotice: (line) => screen.note(visible(line)) });
  try {
    return await use(capstan);
  } finally {
    await capstan.close();
  }
}
