// A project's frozen file notes the groups and extras that it was locked with, so that no later command drops them.
import type { Context } from '../model/context.js';
import { DEFAULT_GROUPS, type GroupSelection } from '../model/groups.js';
import type { LoadedFile } from '../template/load.js';

/** The command's selection, with the groups and extras of the file's note added. */
export function withLockedGroups(
  file: LoadedFile | undefined,
  { selection = DEFAULT_GROUPS, reporter }: Context,
): GroupSelection {
  const statement = file?.statements.find((one) => one.kind === 'note' && one.note.kind === 'locked with');
  if (!file || statement?.kind !== 'note') return selection;
  const { text } = statement.note;
  reporter.notice(`taking \`${text}\`, as this line says`, { place: { ...file.origin, line: statement.line } });
  const joined = (flag: string, given: readonly string[]): string[] => {
    const noted = [...text.matchAll(/--(group|extra)[\s=]+(\S+)/g)].flatMap(([, one, names = '']) =>
      one === flag ? names.split(',') : [],
    );
    return [...new Set([...noted, ...given])];
  };
  return { ...selection, groups: joined('group', selection.groups), extras: joined('extra', selection.extras) };
}

export function flagsOf({ groups, extras }: GroupSelection = DEFAULT_GROUPS): string {
  return [...groups.map((name) => `--group ${name}`), ...extras.map((name) => `--extra ${name}`)].join(' ');
}
