// Pairs deleted files with the added ones that took their place. It goes by packages and not, as git does, by lines:
// a lockfile of another format shares no line with the old one, and git pairs no file that is untracked.
import { posix } from 'node:path';
import type { FileDiff } from './change.js';

/** The share of their packages that two files must have in common, which is git's default for lines. */
const LEAST_SIMILARITY = 0.5;

/** A deleted or an added file, whose changes therefore list its whole set. */
export interface LoneFile extends Pick<FileDiff, 'path' | 'ecosystem' | 'changes'> {
  isLockfile: boolean;
}

/** Each added file that has a predecessor, with that. */
export function findRenames<File extends LoneFile>(deleted: readonly File[], added: readonly File[]): Map<File, File> {
  const renames = new Map<File, File>();
  // Files that only moved pair first, so that moving a folder of many does not compare each with every other.
  const unpaired = Map.groupBy(deleted, contentKey);
  for (const file of added) {
    const old = unpaired.get(contentKey(file))?.shift();
    if (old) renames.set(file, old);
  }
  const namesOf = (file: File): [File, Set<string>] => [file, new Set(file.changes.map(({ name }) => name))];
  const left = new Map([...unpaired.values()].flat().map(namesOf));
  const candidates = added
    .filter((file) => !renames.has(file))
    .map(namesOf)
    .flatMap(([file, names]) =>
      [...left].flatMap(([old, oldNames]) => {
        const similarity =
          [...names].filter((name) => oldNames.has(name)).length / Math.max(names.size, oldNames.size, 1);
        const score = similarity + nearnessOf(old, file);
        return old.ecosystem === file.ecosystem && score >= LEAST_SIMILARITY ? { old, file, score } : [];
      }),
    );
  for (const { old, file } of candidates.sort((a, b) => b.score - a.score))
    if (!renames.has(file) && left.delete(old)) renames.set(file, old);
  return renames;
}

/** A lockfile takes the place of a file in its folder whatever it holds, and often moves up to a new workspace's root. */
function nearnessOf(old: LoneFile, file: LoneFile): number {
  if (!old.isLockfile && !file.isLockfile) return 0;
  const way = posix.relative(posix.dirname(`/${old.path}`), posix.dirname(`/${file.path}`));
  return way === '' ? LEAST_SIMILARITY : posix.basename(way) === '..' ? LEAST_SIMILARITY / 2 : 0;
}

function contentKey({ path, ecosystem, changes }: LoneFile): string {
  return [posix.basename(path), ecosystem, ...changes.map(({ name, from, to }) => `${name} ${from ?? to}`).sort()].join(
    '\n',
  );
}
