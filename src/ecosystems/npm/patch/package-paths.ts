// Turns the paths of a patch into paths inside its package, and refuses any that lead elsewhere.
import { posix } from 'node:path';
import type { PatchFile } from '../../../template/patch.js';
import { isContainedPath } from '../../../text/paths.js';
import { type FileDiff, parseCommits, patchError } from './parse.js';

/** Bun marks the folders that it has patched with an empty file, which then turns up in the next patch. */
export const BUN_TAG = /(?:^|\/)\.bun-tag(?:-[0-9a-f]+)?$/;

/** The diffs of each commit of a patch. `names` are the package's own name and the one that it is installed by. */
export function commitsFor(patch: PatchFile, names: readonly string[]): FileDiff[][] {
  const inPackage = (written: string, { line }: FileDiff): string => {
    const path = withoutPackageFolder(posix.normalize(written), names);
    const isPlain =
      !/\\|^\.$|\/$|(?:^|\/)\.git(?:\/|$)/i.test(path) && !(process.platform === 'win32' && path.includes(':'));
    if (isContainedPath(written) && isPlain) return path;
    throw patchError(patch, line, {
      code: 'untrusted',
      message: `\`${written}\` is not the path of a file inside ${names[0]}`,
      hint: "a patch's paths start at its package's folder, and hold no `..`, `.git` or backslash",
    });
  };
  return parseCommits(patch).map((diffs) =>
    diffs
      .filter(({ to }) => !BUN_TAG.test(to))
      .map((diff) => ({ ...diff, from: inPackage(diff.from, diff), to: inPackage(diff.to, diff) })),
  );
}

/** patch-package's paths start at the project. Any other `node_modules` at the start holds a bundled package. */
function withoutPackageFolder(path: string, names: readonly string[]): string {
  const chain = [...path.matchAll(/node_modules\/((?:@[^/]+\/)?[^/]+)\//gy)];
  const own = chain.findLast(([, name]) => names.includes(name as string));
  return own ? path.slice(own.index + own[0].length) : path;
}
