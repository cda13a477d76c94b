import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { decodeText } from '../common/decode.ts';

/** The variables that hold Capstan's own credentials. A step gets one only by listing it in `secrets`. */
export const CREDENTIALS: readonly string[] = [
  'ANTHROPIC_API_KEY',
  'ANTHROPIC_AUTH_TOKEN',
  'OPENAI_API_KEY',
  'GOOGLE_GENERATIVE_AI_API_KEY',
  'GEMINI_API_KEY',
  'GOOGLE_API_KEY',
  'GOOGLE_VERTEX_API_KEY',
  'AWS_BEARER_TOKEN_BEDROCK',
  'AZURE_API_KEY',
  'AZURE_OPENAI_API_KEY',
  'AZURE_OPENAI_AD_TOKEN',
  'CAPSTAN_MODEL_KEY',
  'CAPSTAN_MODEL_HEADERS',
  'CAPSTAN_UI_TOKEN',
  'GITHUB_TOKEN',
  'GH_TOKEN',
  'GITHUB_ENTERPRISE_TOKEN',
  'GH_ENTERPRISE_TOKEN',
  'GITHUB_APP_KEY',
  'TEMPORAL_API_KEY',
  'TEMPORAL_CODEC_AUTH',
  'TEMPORAL_TLS_CLIENT_KEY_DATA',
  'TEMPORAL_TLS_KEY_DATA',
];

/** The variables that can name a file which holds a private key. */
export const KEY_FILES: readonly string[] = ['GITHUB_APP_KEY', 'TEMPORAL_TLS_CLIENT_KEY_PATH', 'TEMPORAL_TLS_KEY'];

export const keyPath = (value: string): string => path.resolve(value.trim().replace(/^~(?=\/)/, os.homedir()));

export const readKeyFile = (value: string): string => decodeText(fs.readFileSync(keyPath(value)));
