// Tells which package manager a project uses.
import { recordOf, stringOf, stringsOf } from '../../../../parser/values.js';
import { DEPENDENCY_FIELDS, type Manifest } from '../manifest.js';
import type { Manager, ManagerName } from './settings.js';

/** Each manager's own files, the most telling first. `yarn.lock` tells its Yarn only by its text. */
const MANAGER_FILES: [string, ManagerName | 'yarn'][] = [
  ['pnpm-lock.yaml', 'pnpm'],
  ['yarn.lock', 'yarn'],
  ['npm-shrinkwrap.json', 'npm'],
  ['package-lock.json', 'npm'],
  ['bun.lock', 'bun'],
  ['bun.lockb', 'bun'],
  ['pnpm-workspace.yaml', 'pnpm'],
  ['.yarnrc.yml', 'yarn-berry'],
  ['.yarnrc', 'yarn-classic'],
  ['bunfig.toml', 'bun'],
];

export const LOCKFILE_NAMES = MANAGER_FILES.map(([file]) => file).filter((file) => /lock|shrinkwrap/.test(file));

/** The manager that the manifest names, or else the one whose files or fields the project has. */
export function managerOf(manifest: Manifest, files: ReadonlyMap<string, string>): Manager {
  const { name, major } = declaredManager(manifest) ?? {
    name: MANAGER_FILES.find(([file]) => files.has(file))?.[1] ?? managerOfFields(manifest),
  };
  if (name !== 'yarn') return { name, major };
  return { name: (major ? major > 1 : isBerry(manifest, files)) ? 'yarn-berry' : 'yarn-classic', major };
}

function declaredManager({
  packageManager,
  devEngines,
}: Manifest): { name: ManagerName | 'yarn'; major?: number } | undefined {
  const engine = recordOf([recordOf(devEngines).packageManager].flat()[0]);
  const declared = stringOf(packageManager) ?? `${stringOf(engine.name)}@${stringOf(engine.version)}`;
  // A range such as `>=9` admits later majors too, and so names none.
  const [, name, major] = /^(npm|pnpm|yarn|bun)(?:@[\^~=v]?(\d+)(?!.*\|\|)|@|$)/.exec(declared) ?? [];
  return name ? { name: name as ManagerName | 'yarn', major: major ? Number(major) : undefined } : undefined;
}

function managerOfFields(manifest: Manifest): ManagerName | 'yarn' {
  if (manifest.pnpm) return 'pnpm';
  if ([manifest, recordOf(manifest.workspaces)].some(({ catalog, catalogs }) => catalog ?? catalogs)) return 'bun';
  return manifest.resolutions && !manifest.overrides ? 'yarn' : 'npm';
}

function isBerry(manifest: Manifest, files: ReadonlyMap<string, string>): boolean {
  const lockfile = files.get('yarn.lock') ?? '';
  if (/^# yarn lockfile v1/m.test(lockfile)) return false;
  if (/^"?__metadata"?:/m.test(lockfile) || files.has('.yarnrc.yml')) return true;
  const specs = ['resolutions', ...DEPENDENCY_FIELDS].flatMap((field) => Object.values(recordOf(manifest[field])));
  const hasRangeInKey = Object.keys(recordOf(manifest.resolutions)).some((key) => /[^/]@/.test(key));
  return hasRangeInKey || stringsOf(specs).some((spec) => /^(?:patch|portal|workspace):/.test(spec));
}
