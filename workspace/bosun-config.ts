import { decodeText } from '../common/decode.ts';
import { CapstanError, messageOf } from '../common/errors.ts';
import { isObject } from '../common/json.ts';

export const BOSUN_CONFIG = '.bosun/config.toml';

export interface BosunConfig {
  setup: string | null;
  env: Record<string, string>;
  warnings: string[];
}

/** Reads a repository's `.bosun/config.toml`, if it has one. */
export async function parseBosunConfig(data: Buffer | undefined, repository: string): Promise<BosunConfig> {
  if (!data) return { setup: null, env: {}, warnings: [] };
  const file = `${BOSUN_CONFIG} in the repository "${repository}"`;
  const { parse } = await import('smol-toml');
  let config: Record<string, unknown>;
  try {
    config = parse(decodeText(data).replaceAll('\r\n', '\n'));
  } catch (cause) {
    throw new CapstanError(`${file} cannot be read. Mend it and commit. ${messageOf(cause)}`, { cause });
  }
  const { setup_script: setup = null, env = {}, services } = config;
  if (setup !== null && typeof setup !== 'string') throw new CapstanError(`${file}: make setup_script a string.`);
  if (!isObject(env)) throw new CapstanError(`${file}: make env a table, as in [env] with NAME = "value" below it.`);
  const variables = Object.entries(env).map(([name, value]): [string, string] => {
    if (typeof value === 'object') throw new CapstanError(`${file}: make env.${name} a string, number or boolean.`);
    return [name, String(value)];
  });
  const warnings = services ? [`${file} has [services], which Capstan does not start. Start them before the run.`] : [];
  return { setup, env: Object.fromEntries(variables), warnings };
}
