import { type Paint, printable } from '../text/plain-text.js';
import type { FileDiff, RepositoryDiff } from './change.js';
import { findRepeats, statusOf, totalOf, unreadableIn } from './files.js';
import { formatText, talliesOf } from './text.js';

/** The diffs of a repository's files, for a terminal. */
export function formatRepositoryText({ files }: RepositoryDiff, paint: Paint, now = new Date()): string {
  if (files.length === 0) return 'No changes.\n';
  const repeats = findRepeats(files);
  const bodyOf = (file: FileDiff): string => {
    const first = repeats.get(file);
    if (file.error) return `${paint('red', 'Could not be read:')} ${printable(file.error.message)}\n`;
    if (first) return `The same changes as in ${printable(first.path)}.\n`;
    return file.changes.length > 0 ? formatText(file, paint, now) : 'No package changed.\n';
  };
  const blocks = files.map((file) => {
    const status = statusOf(file, printable);
    return `${paint('bold', printable(file.path))}${status && ` (${status})`}\n${bodyOf(file).replace(/^(?=.)/gm, '  ')}`;
  });
  const changes = files.flatMap((file) => file.changes);
  const unreadable = unreadableIn(files);
  const total = [
    ...(files.length > 1 && changes.length > 0 ? [`${totalOf(files)}: ${talliesOf(changes, paint)}`] : []),
    ...(unreadable ? [paint('red', `${unreadable}, so this report is incomplete.`)] : []),
  ];
  return [...blocks, ...(total.length > 0 ? [`${total.join('\n')}\n`] : [])].join('\n');
}
