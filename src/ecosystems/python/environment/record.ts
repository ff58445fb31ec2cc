// Reads, verifies and amends RECORD, the list of the files that a distribution installed.
import { createHash } from 'node:crypto';
import { lstatSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { readTextIfPresent } from '../../../disk/files.js';
import { checkRemovable, createFile, remove, replaceFile } from '../../../disk/guard.js';
import type { Context } from '../../../model/context.js';
import type { FileProblem } from '../../../model/ecosystem.js';
import type { Pin } from '../../../model/pin.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { keyOf } from '../syntax/names.js';
import { readDistributions } from './distributions.js';
import { entriesOf, type Site } from './site.js';

/** Each file's `ALGORITHM=DIGEST` by absolute path, or an empty string where RECORD gives none. */
type RecordedFiles = Map<string, string>;

const ROW = /^(?:"((?:[^"]|"")*)"|([^,]*)),([^,]*),/;

/** Compares installed files with RECORD. An extra file is one in a package's folder that no package lists. */
export function verifyFiles(site: Site, pins: readonly Pin[], context: Context): FileProblem[] {
  const { reporter } = context;
  const installed = readDistributions(site.folders(), context);
  const records = new Map([...installed].map(([key, { entry }]) => [key, readRecord(entry)]));
  const listed = new Set([...records.values()].flatMap((record) => [...record.keys()]));
  const problems: FileProblem[] = [];
  const unrecorded: string[] = [];
  for (const { name, editable } of pins) {
    const [record, distribution] = [records.get(keyOf(name)), installed.get(keyOf(name))];
    if (!record || !distribution || editable) continue;
    const report = (path: string, problem: FileProblem['problem']): number =>
      problems.push({ name, path: posixRelative(site.dir, path), problem });
    if (record.size === 0) {
      // Files that cannot be compared must not pass for unchanged.
      report(recordFileOf(distribution.entry), 'missing');
      unrecorded.push(name);
    }
    for (const [path, hash] of record) {
      if (hash === '' || path.endsWith('.pyc')) continue;
      if (!statSync(path, { throwIfNoEntry: false })?.isFile()) report(path, 'missing');
      else if (!hasDigest(path, hash)) report(path, 'modified');
    }
    for (const path of filesBeside(record, distribution.entry)) {
      if (!listed.has(path)) report(path, 'extra');
      listed.add(path);
    }
  }
  if (unrecorded.length > 0) reporter.warn(`the files of ${someOf(unrecorded)} cannot be checked: there is no RECORD`);
  return problems;
}

export function readRecord(entry: string): RecordedFiles {
  return parseRecord(readTextIfPresent(recordFileOf(entry)) ?? '', entry);
}

export function parseRecord(text: string, entry: string): RecordedFiles {
  const rows = text.split(/\r?\n/).flatMap((row): [string, string][] => {
    const [, quoted, plain, hash = ''] = ROW.exec(row) ?? [];
    const path = quoted?.replaceAll('""', '"') ?? plain;
    return path ? [[resolve(dirname(entry), path), /^(?:sha(?:1|224|256|384|512)|md5)=/.test(hash) ? hash : '']] : [];
  });
  return new Map(rows);
}

/** The files in the package's own folders, except for bytecode and metadata. */
function filesBeside(record: RecordedFiles, entry: string): string[] {
  const siteFolder = dirname(entry);
  const isCode = (path: string): boolean => !/[\\/]__pycache__(?:[\\/]|$)/.test(path) && !isWithin(entry, path);
  const folders = new Set(
    [...record.keys()].map(dirname).filter((dir) => dir !== siteFolder && isWithin(siteFolder, dir) && isCode(dir)),
  );
  const filesIn = (dir: string): string[] =>
    entriesOf(dir).flatMap((name) => {
      const path = join(dir, name);
      if (folders.has(path) || !isCode(path)) return [];
      return lstatSync(path).isDirectory() ? filesIn(path) : path;
    });
  return [...folders].flatMap(filesIn);
}

/** Whether a file matches a hash that is spelled as in RECORD. */
export function hasDigest(path: string, hash: string): boolean {
  return digestOf(readFileSync(path), hash.split('=')[0] as string) === hash.replace(/=+$/, '');
}

function digestOf(content: Buffer | string, algorithm: string): string {
  return `${algorithm}=${createHash(algorithm).update(content).digest('base64url')}`;
}

/** Replaces or removes a file in a `dist-info` folder, and updates RECORD to match. */
export function amendMetadata(entry: string, name: string, content: string | null): void {
  const recordFile = recordFileOf(entry);
  const record = readTextIfPresent(recordFile);
  if (record === undefined) return;
  const path = posixRelative(dirname(entry), join(entry, name));
  const rows = record.split(/\r?\n/).filter((row) => row !== '' && !row.startsWith(`${path},`));
  // The file is replaced, never written into, since it may be a hard link into uv's cache or the backup.
  remove(checkRemovable(join(entry, name)));
  if (content !== null) {
    createFile(join(entry, name), content);
    rows.push(`${path},${digestOf(content, 'sha256')},${Buffer.byteLength(content)}`);
  }
  replaceFile(recordFile, `${rows.join('\n')}\n`, record);
}

export function recordFileOf(entry: string): string {
  return join(entry, 'RECORD');
}
