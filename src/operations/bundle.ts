import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import writeFileAtomic from 'write-file-atomic';
import { readTextIfPresent, realPath, shownPath } from '../disk/files.js';
import { type BundleContents, PACKAGES, SOURCES } from '../model/bundle.js';
import type { Dialect } from '../model/dialect.js';
import { FreezeError } from '../model/errors.js';
import { hashOf } from '../model/hashes.js';
import { allFiles, loadFiles } from '../template/load.js';
import { requirementSet, type SyncOptions } from './install.js';
import { type CommonOptions, noteAssumption, openRequirements, openSession, operate, type Outcome } from './session.js';
import { settingsOfFlags } from './set-options.js';
import { textOfSet } from './set-text.js';

export interface BundleOptions
  extends
    CommonOptions,
    Pick<SyncOptions, 'registries' | 'findLinks' | 'noIndex' | 'os' | 'cpu' | 'libc' | 'allowScripts'> {
  /** Frozen files or URLs. */
  requirements: string[];
  /** The bundle's folder. */
  dir: string;
}

export interface BundleResult extends Outcome {
  /** The file to install from. */
  requirements: string;
  /** How many archives were written, were there already, and were removed. */
  added: number;
  kept: number;
  removed: number;
}

const LIST = 'requirements.txt';
const TITLE = '# A bundle: `freeze install -r` on this file needs no network.';
const HEADER = `${TITLE}\n--no-index\n--find-links ./${PACKAGES}\n--require-hashes\n`;
const ARCHIVE = /\.(?:tgz|whl|tar\.gz|zip)$/;

/** Makes one folder from which a frozen set installs with no network, cache or VCS client. */
export function bundle(options: BundleOptions): Promise<BundleResult> {
  return operate(options, async (context) => {
    const dir = realPath(resolve(context.cwd, options.dir));
    const listFile = join(dir, LIST);
    const earlier = earlierList(dir, listFile);
    const files = await loadFiles(await openRequirements(options.requirements, context), context);
    if (allFiles(files).some(({ document }) => document.key === listFile)) {
      throw new FreezeError('overwrite', `${shownPath(listFile)} is part of the input`, {
        hint: 'bundle the frozen file that it was made from, or name another folder',
      });
    }
    const session = await openSession(options, context, { files, usesEnvironment: false });
    noteAssumption(session);
    const present = archivesIn(dir, earlier, session.dialect);
    const kept = [...present].flatMap(([path, hash]) => (hash ? join(dir, path) : []));
    const counts = { added: 0, kept: 0, removed: 0 };
    const store = async (contents: BundleContents): Promise<void> => {
      const text = await textOfSet(contents.set, { header: HEADER, dir, hashes: true }, session);
      Object.assign(counts, writeBundle(contents.files, text, { dir, earlier, present }));
    };
    const set = await requirementSet(files, options, session);
    await session.environment.bundle({
      ...settingsOfFlags(options),
      allowScripts: options.allowScripts,
      set,
      dir,
      kept,
      store,
    });
    return { requirements: listFile, ...counts };
  });
}

/** Archives go first and removals last, so that the list is always one that can be installed. */
function writeBundle(
  files: BundleContents['files'],
  text: string,
  { dir, earlier, present }: { dir: string; earlier: string; present: Map<string, string | undefined> },
): Pick<BundleResult, 'added' | 'kept' | 'removed'> {
  mkdirSync(join(dir, PACKAGES), { recursive: true });
  // Without this, a killed first run would leave a folder that is not known as a bundle's.
  if (earlier === '') writeFileAtomic.sync(join(dir, LIST), `${TITLE}\n-r this-bundle-is-unfinished\n`);
  const fresh = [...files].filter(([path, { hash }]) => present.get(path) !== hash);
  for (const [path, { read }] of fresh) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileAtomic.sync(join(dir, path), Buffer.from(read()), { fsync: false });
  }
  // git keeps no empty folder, and the list names this one.
  if (readdirSync(join(dir, PACKAGES)).length === 0) writeFileAtomic.sync(join(dir, PACKAGES, '.keep'), '');
  if (text !== earlier) writeFileAtomic.sync(join(dir, LIST), text);
  const stale = [...present.keys()].filter((path) => !files.has(path));
  for (const path of stale) rmSync(join(dir, path));
  return { added: fresh.length, kept: files.size - fresh.length, removed: stale.length };
}

/** Empty for a new bundle. Any other folder's files are not ours to replace. */
function earlierList(dir: string, listFile: string): string {
  const text = readTextIfPresent(listFile);
  if (text?.includes(TITLE)) return text;
  const isUsed = (folder: string): boolean =>
    existsSync(join(dir, folder)) && readdirSync(join(dir, folder)).length > 0;
  if (text === undefined && !isUsed(PACKAGES) && !isUsed(SOURCES)) return '';
  throw new FreezeError('overwrite', `${shownPath(dir)} holds files that are not a bundle's`, {
    hint: 'name a new or empty folder',
  });
}

/** Each archive, with its hash if the earlier list vouches for it. */
function archivesIn(dir: string, list: string, { formatHash }: Dialect): Map<string, string | undefined> {
  const listed = new Set([...list.matchAll(/--hash=(\S+)/g)].map(([, hash]) => hash));
  const algorithms = new Set([...listed].map((hash) => /^sha\d+/.exec(hash ?? '')?.[0] ?? ''));
  const paths = [PACKAGES, SOURCES].flatMap((folder) =>
    existsSync(join(dir, folder)) ? readdirSync(join(dir, folder)).map((file) => `${folder}/${file}`) : [],
  );
  const listedHashOf = (path: string): string | undefined => {
    const bytes = readFileSync(join(dir, path));
    const hashes = ['sha512', 'sha256'].flatMap((name) => (algorithms.has(name) ? hashOf(bytes, name) : []));
    return hashes.find((hash) => listed.has(formatHash(hash)));
  };
  return new Map(paths.filter((path) => ARCHIVE.test(path)).map((path) => [path, listedHashOf(path)]));
}
