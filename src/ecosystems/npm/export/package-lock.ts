// Writes a set into a project's own package-lock.json. The user's npm has the last word on the text, since only then
// does its next `npm install` leave the file alone.
import { existsSync, linkSync, mkdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { basename, dirname, join, parse, relative } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { writeOwn } from '../../../disk/guard.js';
import { withScratchFolder } from '../../../disk/scratch.js';
import type { Context } from '../../../model/context.js';
import type { LockfileUpdate } from '../../../model/ecosystem.js';
import { FreezeError } from '../../../model/errors.js';
import type { PinSet } from '../../../model/pin.js';
import { decodeText } from '../../../parser/encoding.js';
import { recordOf } from '../../../parser/values.js';
import { startProgram, supervised } from '../../../system/processes.js';
import { maskCredentials } from '../../../text/credentials.js';
import { someOf } from '../../../text/wording.js';
import type { Manifest } from '../manifest/manifest.js';
import { type Entries, packageLockEntries } from './package-lock-entries.js';

export async function updatedLockfile(
  set: PinSet,
  { path, manifests, options }: LockfileUpdate,
  context: Context,
): Promise<string> {
  const dir = dirname(path);
  const { text } = decodeText(readFileSync(path), shownPath(path));
  const old = JSON.parse(text) as Manifest;
  const entries = await packageLockEntries(set, { dir, old: recordOf(old.packages) as Entries, options }, context);
  // With an empty entry for the project, npm works out anew which packages are `dev`, `optional` and `peer`.
  const draft = {
    name: old.name,
    lockfileVersion: old.packages ? old.lockfileVersion : 3,
    packages: { '': {}, ...entries },
  };
  const [, eol = '\n', indent = '  '] = /(\r?\n)([ \t]+)"/.exec(text) ?? [];
  const written = await withScratchFolder(async (scratch) => {
    // Paths keep their whole shape, so that a `file:../lib` leads to its copy.
    const copyOf = (original: string): string => {
      const copy = join(scratch, relative(parse(original).root, original));
      mkdirSync(dirname(copy), { recursive: true });
      return copy;
    };
    const places = set.pins.flatMap(({ source }) => (source.kind === 'path' ? source.path : []));
    for (const place of [dir, ...places].filter((one) => existsSync(one))) {
      const file = statSync(place).isDirectory() ? join(place, 'package.json') : place;
      if (existsSync(file)) writeOwn(copyOf(file), manifests.get(file) ?? readFileSync(file));
    }
    linkSettings(join(dir, '.npmrc'), copyOf(join(dir, '.npmrc')));
    // npm 12 reads no `npm-shrinkwrap.json`, whose format is the same.
    const lockfile = copyOf(join(dir, 'package-lock.json'));
    writeOwn(lockfile, `${JSON.stringify(draft, null, indent)}\n`.replaceAll('\n', eol));
    await runNpm(dirname(lockfile), basename(path), context);
    return readFileSync(lockfile, 'utf8');
  });
  refuseOtherSet(entries, recordOf((JSON.parse(written) as Manifest).packages) as Entries, basename(path));
  return written;
}

/** A link leaves no copy of a token behind after a kill. Windows lets only some users make a symbolic one. */
function linkSettings(original: string, link: string): void {
  if (!existsSync(original)) return;
  if (process.platform === 'win32') linkSync(original, link);
  else symlinkSync(original, link);
}

function runNpm(cwd: string, file: string, { offline, signal }: Context): Promise<void> {
  const flags = [
    '--package-lock-only',
    '--package-lock',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--prefix',
    cwd,
  ];
  const failure = (reason: string): FreezeError =>
    new FreezeError('lockfile', `npm could not write the new ${file}: ${maskCredentials(reason)}`, {
      hint: 'mend that, or run `freeze lock` first, and the result goes to freeze.lock',
    });
  return supervised(
    signal,
    () =>
      new Promise((resolve, reject) => {
        const child = startProgram('npm', ['install', ...flags, offline ? '--offline' : '--prefer-offline'], {
          cwd,
          env: process.env,
        });
        let output = '';
        child.stdin.end();
        child.stdout.resume();
        child.stderr.on('data', (chunk: Buffer) => (output += chunk.toString()));
        child.on('error', ({ message }) => reject(failure(message)));
        child.on('close', (code) => {
          const errors = output.split('\n').filter((line) => /^npm (?:error|ERR!)/.test(line));
          return code === 0 ? resolve() : reject(failure(errors.slice(0, 20).join('\n') || output.slice(-1000)));
        });
      }),
  );
}

function refuseOtherSet(wanted: Entries, written: Entries, file: string): void {
  const isOwn = (entry: Manifest | undefined): boolean => entry !== undefined && !entry.link && !entry.inBundle;
  const differing = Object.keys({ ...wanted, ...written }).filter(
    (folder) =>
      folder.includes('node_modules/') &&
      [wanted[folder], written[folder]].some(isOwn) &&
      wanted[folder]?.version !== written[folder]?.version,
  );
  if (differing.length === 0) return;
  throw new FreezeError(
    'lockfile',
    `npm would not keep the set as it is in ${file}, and changes ${someOf(differing)}`,
    {
      hint: 'run `freeze lock` first, and the result goes to freeze.lock',
    },
  );
}
