// Completes a working tree after `git checkout`, with its LFS files and its submodules.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { askGit, type Contact, git } from './command.js';
import { pullLfsFiles } from './lfs.js';

/** `flags` go to `git submodule update`. */
export async function completeWorktree(root: string, contact: Contact, flags: string[] = []): Promise<void> {
  await pullLfsFiles(root, contact);
  if (!existsSync(join(root, '.gitmodules'))) return;
  const [paths, skipped] = await Promise.all([submodulePaths(root), skippedPaths(root)]);
  const wanted = paths.filter((path) => !skipped.includes(path));
  if (wanted.length === 0) return;
  // `--checkout` keeps `update = merge` from making another commit. It overrides `none` too, so each level is filtered.
  const pathspecs = wanted.length < paths.length ? wanted.map((path) => `:(literal)${path}`) : [];
  await git(root, ['submodule', 'update', '--init', '--checkout', '--progress', ...flags, '--', ...pathspecs], contact);
  for (const folder of wanted.map((path) => join(root, path)))
    if (existsSync(join(folder, '.git'))) await completeWorktree(folder, contact, flags);
}

/** The paths come from the index, because one in `.gitmodules` could lead anywhere. */
async function submodulePaths(root: string): Promise<string[]> {
  const entries = (await git(root, ['ls-files', '--stage', '-z'])).split('\0');
  return entries.flatMap((entry) => /^160000 [^\t]*\t(.+)/s.exec(entry)?.[1] ?? []);
}

/** The submodules with `update = none`. As in git, the user's configuration comes before `.gitmodules`. */
async function skippedPaths(root: string): Promise<string[]> {
  const [declared, configured] = await Promise.all([
    submoduleSettings(root, ['--file=.gitmodules']),
    submoduleSettings(root, []),
  ]);
  return [...declared].flatMap(([key, path]) => {
    const update = key.replace(/path$/, 'update');
    return key.endsWith('.path') && (configured.get(update) ?? declared.get(update)) === 'none' ? path : [];
  });
}

async function submoduleSettings(root: string, scope: string[]): Promise<Map<string, string>> {
  const output = await askGit(root, ['config', ...scope, '-z', '--get-regexp', '^submodule\\..*\\.(path|update)$']);
  return new Map([...(output ?? '').matchAll(/([^\n\0]+)\n([^\0]*)/g)].map(([, key = '', value = '']) => [key, value]));
}
