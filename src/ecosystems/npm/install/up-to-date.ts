// Most runs of `sync` find nothing to do. Such a run leaves a note in the cache of its request and of the files that it
// read. A later run that finds both unchanged reports the same without reading any manifest.
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { writeOwn } from '../../../disk/guard.js';
import { areUnchanged, type Stamps, stampsOf } from '../../../disk/stamps.js';
import type { InstallReport } from '../../../model/install.js';
import type { Requirement } from '../../../model/requirement.js';
import { LOCK_NAME } from '../../../transaction/atomic.js';
import { modulesOf } from '../manifest/modules.js';
import { hasRules, projectsOf } from '../manifest/project.js';
import type { Job } from '../resolve/job.js';
import { recordPath } from '../snapshot/record.js';
import { platformOf } from '../syntax/platform.js';
import type { Tree } from '../tree/tree.js';

interface Note {
  request: string;
  total: number;
  /** The entries of `node_modules`. That folder's own time says nothing, since the lock comes and goes in it. */
  names: string;
  stamps: Stamps;
}

/**
 * Whether each field of a line is part of the key. The others may hold a password, or add nothing for a registry pin. The
 * type makes a new field show up here, so that `sync` cannot overlook it.
 */
const IS_IN_KEY: Record<keyof Requirement, boolean> = {
  ...{ name: true, aliasOf: true, version: true, marker: true, under: true, hashes: true, leftOut: true, group: true },
  ...{ override: true, allowScripts: true, constraint: true, preference: true, with: true, without: true },
  ...{ text: false, comment: false, place: false, layer: false, from: false, comesFrom: false, source: false },
  ...{ location: false, specifier: false, extras: false, editable: false, buildOptions: false, patches: false },
  checkoutOf: false,
};

/** All that the result depends on, other than the disk. Undefined where a folder, a patch or a server has a say too. */
function requestKeyOf({ dir, global, set, settings }: Job): string | undefined {
  const { exact, upgrade, dryRun, omitDev, allowScripts, os, cpu, libc } = settings;
  const isPlain = set.without.length + (allowScripts?.length ?? 0) === 0 && !projectsOf(set).some(hasRules);
  const isFixed = set.requirements.every(
    ({ source, version, patches }) => source.kind === 'registry' && version !== null && patches.length === 0,
  );
  if (!isFixed || global || upgrade || dryRun || !isPlain || settings.workspaces) return undefined;
  const fields = (Object.keys(IS_IN_KEY) as (keyof Requirement)[]).filter((field) => IS_IN_KEY[field]);
  const lines = set.requirements.map((line) => fields.map((field) => line[field]));
  // The values of options are left out too, since they may hold a password.
  const machine = [process.version, platformOf(), os, cpu, libc];
  return JSON.stringify([dir, machine, exact, omitDev, set.options.map(({ name }) => name), lines]);
}

export function upToDateReport(job: Job): InstallReport | undefined {
  const request = requestKeyOf(job);
  if (request === undefined) return undefined;
  try {
    const note = JSON.parse(readFileSync(noteFile(job), 'utf8')) as Note;
    const isSame =
      note.request === request &&
      note.names === readdirSync(join(job.dir, 'node_modules')).join('/') &&
      areUnchanged(note.stamps);
    return isSame ? { changes: [], total: note.total, skippedScripts: [], unbuilt: [] } : undefined;
  } catch {
    // Without a note, the run reads the tree.
    return undefined;
  }
}

/** `since` is when the run began to read the disk. */
export function noteUpToDate(tree: Tree, job: Job, since: number): void {
  const request = requestKeyOf(job);
  if (request === undefined || tree.nodes.some(({ editable, source }) => editable || source.kind !== 'registry'))
    return;
  try {
    const names = readdirSync(join(job.dir, 'node_modules')).filter((name) => name !== LOCK_NAME);
    const stamps = stampsOf(pathsRead(tree, names), since);
    if (!stamps) return;
    const note: Note = { request, total: tree.nodes.length, names: names.join('/'), stamps };
    mkdirSync(dirname(noteFile(job)), { recursive: true });
    writeOwn(noteFile(job), JSON.stringify(note));
  } catch {
    // A cache that cannot be written costs only time.
  }
}

/** Folders stand for their listings, since a folder's time changes whenever an entry comes or goes. */
function pathsRead(tree: Tree, names: string[]): string[] {
  const top = join(tree.dir, 'node_modules');
  const paths = new Set([recordPath(tree.dir), join(top, '.bin')]);
  const addFolder = (modules: string, entries: string[]): void => {
    for (const name of entries) if (name.startsWith('@') || name === '.bin') paths.add(modules + sep + name);
  };
  addFolder(top, names);
  for (const node of tree.nodes) {
    const folder = tree.pathOf(node);
    const modules = modulesOf(folder);
    paths.add(folder).add(`${folder}${sep}package.json`);
    if (!existsSync(modules)) continue;
    paths.add(modules);
    addFolder(modules, readdirSync(modules));
  }
  return [...paths];
}

function noteFile({ dir, fetcher }: Job): string {
  const { dev, ino } = statSync(join(dir, 'node_modules'));
  return join(fetcher.store.root, 'up-to-date', `${dev}-${ino}`);
}
