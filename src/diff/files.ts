// What the text and Markdown reports of a repository say about its files.
import { counted } from '../text/wording.js';
import type { FileDiff } from './change.js';

/** What happened to the file itself; empty for an edit. `spell` writes a path. */
export function statusOf({ status, oldPath }: FileDiff, spell: (path: string) => string): string {
  if (oldPath !== null) return `${status === 'renamed' ? 'renamed from' : 'replaces'} ${spell(oldPath)}`;
  if (status === 'unchanged') return 'through an include, a link or a patch';
  return status === 'added' ? 'new file' : status === 'deleted' ? 'deleted file' : '';
}

/** For each file that has the very changes of another, that other. Files that include one base would all repeat it. */
export function findRepeats(files: readonly FileDiff[]): Map<FileDiff, FileDiff> {
  const firsts = new Map<string, FileDiff>();
  const repeats = new Map<FileDiff, FileDiff>();
  // The changes stand under a file that was itself edited, where there is one.
  for (const file of files.toSorted((a, b) => Number(a.status === 'unchanged') - Number(b.status === 'unchanged'))) {
    if (file.changes.length === 0) continue;
    const key = JSON.stringify([file.ecosystem, file.changes]);
    const first = firsts.get(key);
    if (first) repeats.set(file, first);
    else firsts.set(key, file);
  }
  return repeats;
}

/** Such as `2 files could not be read`; empty if all could. */
export function unreadableIn(files: readonly FileDiff[]): string {
  const { length } = files.filter(({ error }) => error);
  return length > 0 ? `${counted(length, 'file')} could not be read` : '';
}

/** Such as `12 changes in 2 files`. */
export function totalOf(files: readonly FileDiff[]): string {
  const sizes = files.map(({ changes }) => changes.length).filter(Boolean);
  const total = sizes.reduce((sum, size) => sum + size, 0);
  return `${counted(total, 'change')} in ${counted(sizes.length, 'file')}`;
}
