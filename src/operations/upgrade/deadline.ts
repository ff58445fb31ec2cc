// Applies `--before` to what an upgrade chooses, and not to the pins that the set already has.
import { FreezeError } from '../../model/errors.js';
import type { PinSet } from '../../model/pin.js';
import type { Requirement, SetOption } from '../../model/requirement.js';
import type { VersionList } from '../../model/versions.js';
import type { LockJob } from '../lock-job.js';
import { settingsOfFlags } from '../set-options.js';
import { constraintLine, type Locker, lockSet } from './sets.js';

/** Locks under the job's date, if it has one. A name with a pin that is newer already is not freed. */
export async function lockerOf(job: LockJob, current: PinSet, options: readonly SetOption[]): Promise<Locker> {
  const { dialect, environment } = job.session;
  const { keyOf, compareVersions } = dialect;
  const { before } = settingsOfFlags(job.options);
  if (!before) return (freedom) => lockSet(job, freedom);

  const lists = new Map<string, VersionList>();
  const listNewNames = async ({ pins }: PinSet): Promise<boolean> => {
    const names = pins.flatMap(({ source, packageName }) => (source.kind === 'registry' ? keyOf(packageName) : []));
    const found = await environment.listVersions(
      [...new Set(names)].filter((name) => !lists.has(name)),
      options,
    );
    for (const [name, list] of found) lists.set(name, list);
    return found.size > 0;
  };
  await listNewNames(current);
  const lateVersionsOf = (name: string): string[] =>
    (lists.get(keyOf(name))?.versions ?? []).flatMap(({ version, published }) =>
      published && new Date(published) > before ? version : [],
    );
  const late = current.pins.filter(({ packageName, version }) =>
    lateVersionsOf(packageName).some((one) => version !== null && compareVersions(one, version) === 0),
  );
  const kept = new Set(late.map(({ name }) => keyOf(name)));
  // Where a name may have several copies, the resolver leaves the pins that are not freed alone, whatever their date.
  const isLeftToResolver = late.length === 0 || dialect.anyOf !== undefined;

  const constraints = (model: Requirement): Requirement[] =>
    [...lists].flatMap(([name, { versions }]) => {
      if (versions.some(({ published }) => !published))
        throw new FreezeError('usage', `\`--before\` needs the dates of ${name}, which its index does not give`, {
          hint: 'leave the flag out',
        });
      const pinned = late.filter((pin) => keyOf(pin.name) === name).map(({ version }) => version as string);
      const excluded = lateVersionsOf(name).filter(
        (one) => !pinned.some((version) => compareVersions(one, version) === 0),
      );
      return excluded.length > 0
        ? constraintLine(model, name, excluded.map((version) => `!=${version}`).join(','))
        : [];
    });
  return async ({ isFreed, edit = (lines) => lines }) => {
    const freedom = { isFreed: (name: string): boolean => isFreed(name) && !kept.has(keyOf(name)), edit };
    if (isLeftToResolver) return lockSet(job, freedom);
    // An installer's own date would move the late pins back, so constraints stand in for it until every name has one.
    for (;;) {
      const locked = await lockSet(
        { ...job, options: { ...job.options, before: undefined } },
        { ...freedom, edit: (lines) => [...edit(lines), ...constraints(lines[0] as Requirement)] },
      );
      if (!(await listNewNames(locked.set))) return locked;
    }
  };
}
