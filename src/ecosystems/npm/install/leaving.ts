// What an install is about to delete or replace, and whether the user has work in it.
import { lstatSync, readFileSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { isPresent, lstatIfPresent } from '../../../disk/files.js';
import { checkRemovable, type Removable, usersFileInTheWay } from '../../../disk/guard.js';
import { algorithmOf } from '../../../model/hashes.js';
import { pinLabel } from '../../../model/pin.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { warnOfEdits } from '../../../transaction/warnings.js';
import type { Job } from '../resolve/job.js';
import { filesIn } from '../snapshot/modules.js';
import { recordPath } from '../snapshot/record.js';
import type { Content, Store } from '../store/store.js';
import type { Copy } from '../tree/tree.js';
import type { BinPlan } from './bin-links.js';
import type { Current } from './current.js';
import type { Plan } from './plan.js';
import { MANAGERS_STATE } from './transaction-scope.js';

/** Two writes this close may be one copy of a whole tree. */
const COPY_SLACK_MS = 2000;

/** The entries that must go. Refuses working copies and the user's own files, and warns of edited packages. */
export function leavingEntries({ plan, bins }: { plan: Plan; bins: BinPlan }, current: Current, job: Job): Removable[] {
  const { store } = job.fetcher;
  const state = plan.changes.length > 0 ? MANAGERS_STATE.map((file) => join(job.dir, 'node_modules', file)) : [];
  const packages = entriesAt([...plan.remove, ...plan.place.keys()]);
  const installed = new Map(current.installed.map((copy) => [copy.at, copy]));
  const recorded = new Set(current.record?.pins.map(({ at }) => at && resolve(job.dir, at)));
  const isShipped = (path: string): boolean => {
    const host = current.installed.findLast(({ at }) => at && isWithin(at, path));
    const inner = host && posixRelative(host.at as string, path);
    return (
      (host && contentOf(host, store)?.files.some((file) => file === inner || file.startsWith(`${inner}/`))) === true
    );
  };
  const checked = packages.map((path) => {
    const removable = checkRemovable(path, isShipped);
    if (!installed.has(path) && !recorded.has(path) && holdsOwnFiles(path)) throw usersFileInTheWay(path);
    return removable;
  });
  const copies = packages.flatMap((path) => installed.get(path) ?? []);
  warnOfEdits(copies.filter((copy) => wasEdited(copy, job)).map(pinLabel), job.context.reporter);
  const added = copies.filter(({ at, editable }) => current.isOurs && !editable && !recorded.has(at));
  if (added.length > 0)
    job.context.reporter.warn(
      `this install discards what freeze did not put there: ${someOf(added.map(pinLabel), 20)}`,
      {
        hint: 'keep a package of your own outside node_modules, and link it with `-e PATH`',
      },
    );
  const others = entriesAt([...packages, ...bins.remove, ...state, recordPath(job.dir)]).slice(packages.length);
  return [...checked, ...others.map((path) => checkRemovable(path))];
}

/** What lies at these paths now. A link goes alone: what lies behind it belongs to its folder. */
function entriesAt(paths: string[]): string[] {
  const present = [...new Set(paths)].filter(isPresent);
  const links = present.filter((path) => lstatSync(path).isSymbolicLink());
  return present.filter((path) => !links.some((link) => path.startsWith(link + sep)));
}

/** No package manager leaves a plain file, or a folder of files with no manifest, in a package's place. */
function holdsOwnFiles(path: string): boolean {
  const stats = lstatSync(path);
  if (!stats.isDirectory()) return !stats.isSymbolicLink();
  return !isPresent(join(path, 'package.json')) && filesIn(path).length > 0;
}

function contentOf({ hashes }: Copy, store: Store): Content | undefined {
  const integrity = hashes.find((hash) => algorithmOf(hash) === 'sha512');
  return integrity === undefined ? undefined : store.byIntegrity(integrity);
}

/** Compares with the store where that has the package, and otherwise goes by the time of npm's last install. */
function wasEdited(copy: Copy, { fetcher: { store }, dir }: Job): boolean {
  // Scripts write to their package.
  if (copy.editable || copy.built) return false;
  const folder = copy.at as string;
  const installedByNpm = lstatIfPresent(join(dir, 'node_modules', '.package-lock.json'))?.mtimeMs;
  const content = installedByNpm === undefined ? contentOf(copy, store) : undefined;
  if (!content) {
    const since = Math.max(installedByNpm ?? Infinity, lstatSync(folder).birthtimeMs + COPY_SLACK_MS);
    return since < Infinity && filesIn(folder).some((file) => lstatSync(join(folder, file)).mtimeMs > since);
  }
  const [present, shipped] = [
    filesIn(folder),
    new Set(content.files.filter((file) => !file.startsWith('node_modules/'))),
  ];
  if (present.length !== shipped.size || present.some((file) => !shipped.has(file))) return true;
  return present.some((file) => {
    const [ours, stored] = [folder, content.dir].map((home) => join(home, file)) as [string, string];
    const [stats, original] = [lstatSync(ours), lstatIfPresent(stored)];
    if (!original || !stats.isFile()) return original !== undefined;
    // An edit through a hard link has changed the store's file too.
    if (stats.ino === original.ino) return stats.mtimeMs > store.unpackedAt(content);
    return original.mtimeMs <= store.unpackedAt(content) && !readFileSync(ours).equals(readFileSync(stored));
  });
}
