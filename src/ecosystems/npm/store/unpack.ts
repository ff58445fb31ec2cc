import { appendFileSync, chmodSync, closeSync, mkdirSync, openSync, readFileSync, statSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import { removeOwn, writeOwn } from '../../../disk/guard.js';
import { renameWithRetry } from '../../../disk/rename.js';
import { FreezeError } from '../../../model/errors.js';
import { recordOf } from '../../../parser/values.js';
import { intactManifest, type Manifest, runsScripts } from '../manifest/manifest.js';
import { binsOf } from './bins.js';
import { bundledBins, bundledPackages } from './bundled.js';
import { readTarball } from './tar-entries.js';

/** What an unpacked package holds. */
export interface Listing {
  /** Only the fields that installs use. */
  manifest: Manifest;
  /** Parents first. */
  folders: string[];
  files: string[];
  /** The size of all files together, in bytes. */
  size: number;
  bins: Record<string, string>;
  /** Also the commands whose files a `preinstall` script has yet to make, since npm links them after that script. */
  binsOnceBuilt?: Record<string, string>;
  hasScripts: boolean;
}

const MANIFEST_FIELDS = [
  ...['name', 'version', 'dependencies', 'optionalDependencies', 'peerDependencies', 'peerDependenciesMeta'],
  ...['bundleDependencies', 'bundledDependencies', 'os', 'cpu', 'libc', 'engines'],
];

export function essentialsOf(manifest: Manifest): Manifest {
  const essentials: Manifest = {};
  for (const field of MANIFEST_FIELDS) if (manifest[field] !== undefined) essentials[field] = manifest[field];
  return essentials;
}

/** Unpacks a tarball into a new folder, with the same files and modes as npm gives. */
export function unpack(bytes: Buffer, dir: string, label: string): Listing {
  const { folders, files } = writeFiles(bytes, dir, label);
  const manifest = intactManifest(dir);
  if (!manifest)
    throw new FreezeError('install', `${label} has no package.json that can be read`, {
      hint: 'make the tarball with `npm pack`',
    });
  const kept = [...files].flatMap((path) => renameGitignore(dir, path, files));
  const declared = binsOf(manifest, (folder) => kept.filter((path) => path.startsWith(`${folder}/`)));
  const bins = Object.fromEntries(Object.entries(declared).filter(([, file]) => kept.includes(file)));
  for (const file of [...Object.values(bins), ...Object.values(bundledBins(dir, kept))]) makeRunnable(join(dir, file));
  const hasScripts =
    runsScripts(manifest, () => files.has('binding.gyp')) || bundledPackages(dir, kept).some((one) => one.hasScripts);
  return {
    manifest: essentialsOf(manifest),
    folders: [...folders],
    files: kept,
    size: kept.reduce((sum, file) => sum + statSync(dir + sep + file).size, 0),
    bins,
    binsOnceBuilt: recordOf(manifest.scripts).preinstall ? declared : undefined,
    hasScripts,
  };
}

function writeFiles(bytes: Buffer, dir: string, label: string): { folders: Set<string>; files: Set<string> } {
  const folders = new Set<string>();
  const files = new Set<string>();
  const unfinished = new Set<number>();
  const makeFolder = (folder: string): void => {
    if (folder === '.' || folders.has(folder)) return;
    makeFolder(posix.dirname(folder));
    mkdirSync(dir + sep + folder, { recursive: true });
    folders.add(folder);
  };
  const close = (descriptor: number): void => {
    if (unfinished.delete(descriptor)) closeSync(descriptor);
  };
  mkdirSync(dir);
  try {
    readTarball(bytes, label, (path, isExecutable) => {
      makeFolder(posix.dirname(path));
      files.add(path);
      const descriptor = openSync(dir + sep + path, 'w', isExecutable ? 0o777 : 0o666);
      unfinished.add(descriptor);
      return { write: (chunk) => appendFileSync(descriptor, chunk), end: () => close(descriptor) };
    });
  } finally {
    unfinished.forEach(close);
  }
  return { folders, files };
}

function renameGitignore(dir: string, path: string, files: Set<string>): string[] {
  if (!path.endsWith('.gitignore') || posix.basename(path) !== '.gitignore') return [path];
  const renamed = path.replace(/\.gitignore$/, '.npmignore');
  if (files.has(renamed)) removeOwn(join(dir, path));
  else renameWithRetry(join(dir, path), join(dir, renamed));
  return files.has(renamed) ? [] : [renamed];
}

function makeRunnable(file: string): void {
  const { mode } = statSync(file);
  chmodSync(file, mode | ((mode & 0o444) >> 2));
  const bytes = readFileSync(file);
  // A carriage return would become part of the interpreter's name.
  const end = bytes.subarray(0, 2).toString() === '#!' ? bytes.indexOf('\n') : -1;
  if (bytes[end - 1] === 13) writeOwn(file, Buffer.concat([bytes.subarray(0, end - 1), bytes.subarray(end)]));
}
