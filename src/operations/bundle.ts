import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { lstatIfPresent, readTextIfPresent, realPath, shownPath } from '../disk/files.js';
import { checkRemovable, createFile, remove, replaceFile } from '../disk/guard.js';
import { type BundleContents, PACKAGES, PATCHES, SOURCES } from '../model/bundle.js';
import { FreezeError } from '../model/errors.js';
import { algorithmOf, hashFromHex, hashOf } from '../model/hashes.js';
import type { Requirement } from '../model/requirement.js';
import { allFiles, loadFiles } from '../template/load.js';
import { patchFileOf } from '../template/patch.js';
import { posixRelative } from '../text/paths.js';
import { requirementSet, type SyncOptions, warnIfNothingIsOmitted } from './install.js';
import { filesOfLockfiles, unappliedFlags, openRequirementFiles } from './requirement-files.js';
import {
  type CommonOptions,
  type GroupOptions,
  noteAssumption,
  openSession,
  operate,
  type Outcome,
  type Session,
} from './session.js';
import { settingsOfFlags } from './set-options.js';
import { templateOfText, textOfSet } from './set-text.js';

export interface BundleOptions
  extends
    CommonOptions,
    GroupOptions,
    Pick<
      SyncOptions,
      'registries' | 'findLinks' | 'noIndex' | 'os' | 'cpu' | 'libc' | 'allowScripts' | 'omit' | 'workspaces'
    > {
  /** Frozen files, URLs or Python lockfiles. */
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
const UNFINISHED = `${TITLE}\n-r this-bundle-is-unfinished\n`;
const ARCHIVE = /\.(?:tgz|whl|tar\.gz|zip)$/;

/** Makes one folder from which a frozen set installs with no network, cache or VCS client. */
export function bundle(options: BundleOptions): Promise<BundleResult> {
  return operate(options, async (context) => {
    const dir = realPath(resolve(context.cwd, options.dir));
    const listFile = join(dir, LIST);
    const earlier = earlierList(dir, listFile);
    const named = await openRequirementFiles(options.requirements, context);
    const loaded = await loadFiles(named.requests, context);
    if (allFiles(loaded).some(({ document }) => document.key === listFile)) {
      throw new FreezeError('overwrite', `${shownPath(listFile)} is part of the input`, {
        hint: 'bundle the frozen file that it was made from, or name another folder',
      });
    }
    const session = await openSession(options, context, {
      files: loaded,
      evidence: named.evidence,
      usesEnvironment: false,
    });
    const files = [...(await filesOfLockfiles(named, session)), ...loaded];
    const flags = unappliedFlags(named, options);
    noteAssumption(session);
    const listed = await listedLines(earlier, dir, session);
    const present = new Map([...archivesIn(dir, listed), ...patchesIn(dir, listed)]);
    const kept = [...present].flatMap(([path, hash]) => (hash ? join(dir, path) : []));
    const counts = { added: 0, kept: 0, removed: 0 };
    const store = async (contents: BundleContents): Promise<void> => {
      const text = await textOfSet(contents.set, { header: HEADER, dir, hashes: true }, session);
      Object.assign(counts, writeBundle(contents, text, { dir, earlier, listed, present }));
    };
    const set = await requirementSet(files, options, session);
    warnIfNothingIsOmitted(files, flags, session);
    await session.environment.bundle({
      ...settingsOfFlags(flags),
      allowScripts: options.allowScripts,
      set,
      dir,
      kept,
      store,
    });
    return { requirements: listFile, ...counts };
  });
}

/** The contents of a bundle's folder before this run. */
interface Folder {
  dir: string;
  /** The text of its `requirements.txt`, and the requirements in that text. */
  earlier: string;
  listed: readonly Requirement[];
  /** Each archive and patch, with its hash if `requirements.txt` lists that hash. Any other is the user's, or is damaged. */
  present: Map<string, string | undefined>;
}

/** Writes archives first and removes old ones last, so that `requirements.txt` can be installed at every moment. */
function writeBundle(
  { files, set }: BundleContents,
  text: string,
  folder: Folder,
): Pick<BundleResult, 'added' | 'kept' | 'removed'> {
  const { dir, earlier, listed, present } = folder;
  const wasListed = (path: string, hash: string): boolean => {
    if (isPatch(path)) return true;
    const pin = set.pins.find(({ hashes }) => hashes.includes(hash));
    return listed.some(({ source, name, aliasOf, version }) =>
      source.kind === 'path'
        ? source.path === join(dir, path)
        : (aliasOf ?? name) === pin?.packageName && version === pin?.version,
    );
  };
  mkdirSync(join(dir, PACKAGES), { recursive: true });
  // The placeholder marks the folder as a bundle, in case the first run is killed.
  if (earlier === '') replaceFile(join(dir, LIST), UNFINISHED, undefined);
  const fresh = [...files].filter(([path, { hash }]) => present.get(path) !== hash);
  for (const [path, { hash, read }] of fresh) {
    const isOurs = present.has(path) && (present.get(path) !== undefined || wasListed(path, hash));
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    replaceFile(join(dir, path), read(), isOurs ? readFileSync(join(dir, path)) : undefined);
  }
  // git does not track an empty folder, and `--find-links` needs this one to exist.
  if (readdirSync(join(dir, PACKAGES)).length === 0) createFile(join(dir, PACKAGES, '.keep'), '');
  if (text !== earlier) replaceFile(join(dir, LIST), text, earlier || UNFINISHED);
  const stale = [...present].flatMap(([path, hash]) => (hash && !files.has(path) ? path : []));
  for (const path of stale) remove(checkRemovable(join(dir, path)));
  const archivesAmong = (paths: Iterable<string>): number => [...paths].filter((path) => !isPatch(path)).length;
  const added = archivesAmong(fresh.map(([path]) => path));
  return { added, kept: archivesAmong(files.keys()) - added, removed: archivesAmong(stale) };
}

/** The bundle's existing `requirements.txt`, or '' for a new bundle. Refuses a folder that holds the user's files. */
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

/** The requirements of an existing bundle, from both sides of any merge conflict. An unreadable file gives none. */
async function listedLines(list: string, dir: string, session: Session): Promise<Requirement[]> {
  try {
    return (await templateOfText(list.replace(/^(?:<{7}|={7}|>{7}|-r ).*/gm, ''), dir, session)).requirements;
  } catch (error) {
    if (error instanceof FreezeError) return [];
    throw error;
  }
}

function archivesIn(dir: string, lines: readonly Requirement[]): Folder['present'] {
  const listed = new Set(lines.flatMap(({ hashes }) => hashes));
  const algorithms = [...new Set([...listed].map(algorithmOf))];
  const paths = [PACKAGES, SOURCES].flatMap((folder) =>
    existsSync(join(dir, folder)) ? readdirSync(join(dir, folder)).map((file) => `${folder}/${file}`) : [],
  );
  const listedHashOf = (path: string): string | undefined => {
    const bytes = readFileSync(join(dir, path));
    return algorithms.map((algorithm) => hashOf(bytes, algorithm)).find((hash) => listed.has(hash));
  };
  const isArchive = (path: string): boolean => ARCHIVE.test(path) && lstatSync(join(dir, path)).isFile();
  return new Map(paths.filter(isArchive).map((path) => [path, listedHashOf(path)]));
}

/** Only the patches that the list names by path are the bundle's. The user may keep others in that folder. */
function patchesIn(dir: string, lines: readonly Requirement[]): Folder['present'] {
  const present: Folder['present'] = new Map();
  for (const patch of lines.flatMap(({ patches }) => patches)) {
    const path = patch.source.kind === 'path' ? posixRelative(dir, patch.source.path) : '';
    if (!isPatch(path) || !lstatIfPresent(join(dir, path))?.isFile()) continue;
    const { sha256 } = patchFileOf(patch, readFileSync(join(dir, path)));
    present.set(path, sha256 === patch.sha256 ? hashFromHex('sha256', sha256) : undefined);
  }
  return present;
}

function isPatch(path: string): boolean {
  return dirname(path) === PATCHES && /\+[0-9a-f]{16}\.patch$/.test(path);
}
