import { dirname } from 'node:path';
import type { Context } from '../../../model/context.js';
import { createReporter } from '../../../model/reporter.js';
import { type Distribution, isFromConda, readDistributions } from './distributions.js';
import type { Site } from './site.js';

/** The contents of an environment at one moment. */
export interface Installed {
  /** The distributions by normalized name. */
  readonly distributions: ReadonlyMap<string, Distribution>;
  /** The folders that an install writes to. A distribution elsewhere is visible, but cannot be replaced or removed. */
  readonly ownFolders: readonly string[];
  /** The normalized names of the distributions that conda installed, which only conda can remove cleanly. */
  readonly fromConda?: ReadonlySet<string>;
}

export const NOTHING_INSTALLED: Installed = { distributions: new Map(), ownFolders: [] };

/** An environment that does not exist yet is empty. */
export function readInstalled(site: Site, context: Context): Installed {
  if (!site.exists()) return NOTHING_INSTALLED;
  const ownFolders = site.ownFolders();
  const distributions = readDistributions(site.folders(ownFolders), context);
  const fromConda = site.venv === undefined ? [...distributions].filter(([, { entry }]) => isFromConda(entry)) : [];
  return { distributions, ownFolders, fromConda: new Set(fromConda.map(([key]) => key)) };
}

/** Reads only the distributions, and without warnings, which a command should give just once. */
export function readQuietly(site: Site): Installed['distributions'] {
  return readDistributions(site.exists() ? site.folders() : [], { reporter: createReporter(), cwd: site.dir });
}

export function isOwn({ entry }: Distribution, { ownFolders }: Installed): boolean {
  return ownFolders.includes(dirname(entry));
}
