import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { applyPatches } from '../../../../src/ecosystems/npm/patch/apply.js';
import { patchFileOf } from '../../../../src/template/patch.js';
import { folder, write } from '../../../support/folders.js';
import { git } from '../../../support/repositories.js';

class Executable {
  constructor(readonly content) {}
}

/** In a table of files, one with mode 755. */
export const executable = (content) => new Executable(content);

const fileOf = (value) => ({
  bytes: Buffer.from(value instanceof Executable ? value.content : value),
  isExecutable: value instanceof Executable,
});

/** A table of files as the applier sees them. */
const filesOf = (files) => new Map(Object.entries(files).map(([path, value]) => [path, fileOf(value)]));

const shown = (files) =>
  Object.fromEntries(
    [...files].map(([path, file]) => [path, `${file.isExecutable ? 755 : 644} ${file.bytes.toString('latin1')}`]),
  );

/** A table of files in the form that `patched` gives. */
export const listingOf = (files) => shown(filesOf(files));

export function folderOf(files, dir = folder()) {
  for (const [path, { bytes, isExecutable }] of filesOf(files)) {
    write(dir, { [path]: bytes });
    chmodSync(join(dir, path), isExecutable ? 0o755 : 0o644);
  }
  return dir;
}

let repository;

/** What git writes for a history with one commit for each table of files. `fast-import` makes that in one process. */
export function gitOutput(states, args) {
  if (!repository) git((repository = folder()), 'init', '--bare', '--initial-branch=main');
  const data = (bytes) => [`data ${bytes.length}\n`, bytes, '\n'];
  const commits = states.flatMap((files) => [
    'commit refs/heads/main\ncommitter A <a@example.test> 1 +0000\n',
    ...data('Mend it\n\n--- a note\n- and a list'),
    'deleteall\n',
    ...[...filesOf(files)].flatMap(([path, { bytes, isExecutable }]) => [
      `M ${isExecutable ? 755 : 644} inline ${JSON.stringify(path)}\n`,
      ...data(bytes),
    ]),
  ]);
  const input = Buffer.concat(commits.map((part) => Buffer.from(part)));
  execFileSync('git', ['fast-import', '--quiet', '--force'], { cwd: repository, input });
  return execFileSync('git', args, { cwd: repository, maxBuffer: Infinity });
}

export const gitDiff = (before, after, ...flags) => gitOutput([before, after], ['diff', ...flags, 'HEAD~', 'HEAD']);

export const patchOf = (text) =>
  patchFileOf({ source: { kind: 'path', path: join(process.cwd(), 'a.patch') }, sha256: null }, Buffer.from(text));

/** The files of the package `a`, installed as `alias`, after these patches. */
export function patched(before, ...texts) {
  const files = filesOf(before);
  const target = { label: 'a 1.0.0', names: ['a', 'alias'], files: [...files.keys()], read: (path) => files.get(path) };
  for (const [path, file] of applyPatches(texts.map(patchOf), target)) {
    if (file) files.set(path, file);
    else files.delete(path);
  }
  return shown(files);
}

export const numbered = (count, name = 'line') =>
  Array.from({ length: count }, (_, at) => `${name} ${at + 1}\n`).join('');

/** A patch that replaces the only line of a file. */
export const oneLinePatch = (from, to, path = 'index.js') =>
  `--- a/${path}\n+++ b/${path}\n@@ -1 +1 @@\n-${from}\n+${to}\n`;

/** A patch for the `index.js` of a package from the test registries. */
export const exportsPatch = (id, value) => oneLinePatch(`module.exports = '${id}';`, `module.exports = '${value}';`);
