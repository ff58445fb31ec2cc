// Which releases are too new to be chosen.
import type { NpmConfig } from '../../../net/npm-config.js';
import { projectsOf } from '../manifest/project.js';
import { selects } from '../manifest/settings/match.js';
import type { Job } from './job.js';

export interface Deadline {
  /** The latest date of publication. */
  before: Date | null;
  /** Whether the project's settings let a release be newer. */
  isExempt(name: string, version: string): boolean;
}

/** `--before` decides alone. Otherwise the earlier of npm's date and the project's minimum release age counts. */
export function releaseDeadline({ settings, set }: Job, config: NpmConfig): Deadline {
  const configured = settings.before ?? (config.before as Date | null);
  const [age] = projectsOf(set).flatMap((project) => project.settings.minimumReleaseAge ?? []);
  const own = age && new Date(Date.now() - age.minutes * 60_000);
  if (!age || !own || settings.before || (configured && configured < own))
    return { before: configured, isExempt: () => false };
  return { before: own, isExempt: (name, version) => age.exclude.some((one) => selects(one, { name, version })) };
}
