import { wrapCommandWithSandboxMacOS } from '@anthropic-ai/sandbox-runtime/dist/sandbox/macos-sandbox-utils.js';
import { shellWord } from '../../common/shell-word.ts';
import { realPath } from '../files.ts';
import type { View } from './view.ts';

const DEVICES = ['/dev/null', '/dev/stdout', '/dev/stderr', '/dev/fd', '/dev/dtracehelper'];

/** A command under macOS's sandbox. Its only network is the proxy's port: the rest of loopback is the host's. */
export function seatbeltCommand(command: string[], view: View, proxyPort: number | undefined): string[] {
  const writable = view.writable.map(realPath);
  const wrapped = wrapCommandWithSandboxMacOS({
    command: `exec ${command.map(shellWord).join(' ')}`,
    binShell: '/bin/bash',
    needsNetworkRestriction: true,
    httpProxyPort: proxyPort,
    readConfig: { denyOnly: view.hidden, allowWithinDeny: [...view.readable.map(realPath), ...writable] },
    writeConfig: { allowOnly: [...writable, ...DEVICES], denyWithinAllow: [] },
    allowGitConfig: true,
  });
  return ['/bin/sh', '-c', `exec ${wrapped}`];
}
