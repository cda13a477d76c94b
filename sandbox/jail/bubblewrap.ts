import path from 'node:path';
import { isFolder, isWithin, realPath } from '../files.ts';
import type { View } from './view.ts';

interface Mount {
  at: string;
  args: string[];
}

const bind = (option: string, source: string, at = source): Mount => ({ at, args: [option, source, at] });

/** The namespaces of every jail. Root keeps the one capability that the seccomp helper needs for its own namespace. */
export function isolationArguments(): string[] {
  return [
    ...['--unshare-user', '--unshare-pid', '--unshare-net', '--unshare-ipc', '--die-with-parent'],
    ...['--cap-drop', 'ALL', ...(process.geteuid?.() === 0 ? ['--cap-add', 'CAP_SETFCAP'] : [])],
    ...['--ro-bind', '/', '/', '--dev', '/dev', '--proc', '/proc'],
  ];
}

/** The helper that denies Unix sockets, which a read-only mount would still let a program connect to. */
export async function seccompHelper(): Promise<string | null> {
  const { getApplySeccompBinaryPath } =
    await import('@anthropic-ai/sandbox-runtime/dist/sandbox/generate-seccomp-filter.js');
  return getApplySeccompBinaryPath();
}

/** A path, and its real place when a link leads there. A link that stays in sight needs no mount of its own. */
function places(file: string, hidden: readonly string[]): string[] {
  const real = realPath(file);
  const named = path.join(realPath(path.dirname(file)), path.basename(file));
  const linkIsHidden = hidden.some((folder) => isWithin(file, folder)) && (named === file || named === real);
  return real !== file && linkIsHidden ? [real, file] : [real];
}

/**
 * Mounts for a view, with `temporary` as /tmp. These are written here because the library's also cover files such as
 * .bashrc in the worker's current folder, and leave placeholders for them on disk.
 */
export function mountArguments({ hidden, readable, writable }: View, temporary: string): string[] {
  const tmp = realPath('/tmp');
  const covers = hidden.filter((file) => file !== tmp);
  // The way to a hidden folder in /tmp would otherwise be made in the private one, where a stray write seems to work.
  const approaches = covers
    .filter((file) => isWithin(file, tmp))
    .map((file) => path.join(tmp, path.relative(tmp, file).split('/')[0]!));
  const mounts: Mount[] = [
    bind('--bind', temporary, tmp),
    ...[...new Set(approaches)].map((folder) => bind('--ro-bind', folder)),
    ...covers.map((at) => (isFolder(at) ? { at, args: ['--tmpfs', at] } : bind('--ro-bind', '/dev/null', at))),
    ...readable.flatMap((file) => places(file, hidden).map((at) => bind('--ro-bind', realPath(file), at))),
    ...writable.flatMap((file) => places(file, hidden).map((at) => bind('--bind', realPath(file), at))),
  ];
  const shown = [...readable, ...writable];
  // A link inside a folder that is shown anyway is there already, and cannot be mounted on.
  const isShownLink = ({ at }: Mount): boolean =>
    realPath(at) !== at && shown.some((folder) => folder !== at && isWithin(at, folder));
  return [
    ...mounts
      .filter((mount) => !isShownLink(mount))
      .sort((a, b) => a.at.length - b.at.length)
      .flatMap((mount) => mount.args),
    ...covers.filter(isFolder).flatMap((folder) => ['--remount-ro', folder]),
  ];
}
