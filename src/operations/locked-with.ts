// A project's frozen file notes the flags that decide what it holds, so that no later command drops a part of it.
import type { Reporter } from '../model/reporter.js';
import type { LoadedFile } from '../template/load.js';

export interface LockedWith {
  groups?: string[];
  extras?: string[];
  universal?: boolean;
}

/** The command's own flags, together with those of the file's note. Only a manifest has groups and extras. */
export function withNotedFlags(
  given: LockedWith,
  file: LoadedFile | undefined,
  { hasManifest, reporter }: { hasManifest: boolean; reporter: Reporter },
): LockedWith {
  const statement = file?.statements.find((one) => one.kind === 'note' && one.note.kind === 'locked with');
  const text = statement?.kind === 'note' ? statement.note.text : '';
  if (file && statement)
    reporter.notice(`taking \`${text}\`, as this line says`, { place: { ...file.origin, line: statement.line } });
  const joined = (flag: string, names: readonly string[] = []): string[] => {
    const noted = [...text.matchAll(/--(group|extra)[\s=]+(\S+)/g)].flatMap(([, one, list = '']) =>
      one === flag && hasManifest ? list.split(',') : [],
    );
    return [...new Set([...noted, ...names])];
  };
  const universal = given.universal === true || text.split(/\s+/).includes('--universal');
  return { groups: joined('group', given.groups), extras: joined('extra', given.extras), universal };
}

export function noteOfFlags({ groups = [], extras = [], universal }: LockedWith): string {
  const flags = [...groups.map((name) => `--group ${name}`), ...extras.map((name) => `--extra ${name}`)];
  return [...flags, ...(universal ? ['--universal'] : [])].join(' ');
}
