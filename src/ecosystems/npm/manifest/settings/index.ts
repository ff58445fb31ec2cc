// Reads a project's settings as its own package manager does.
import { closeSync, existsSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { explainFileError, readBounded, shownPath } from '../../../../disk/files.js';
import { LIMITS } from '../../../../limits.js';
import { decodeText } from '../../../../parser/encoding.js';
import type { Setting } from '../../../../parser/setting.js';
import { recordOf } from '../../../../parser/values.js';
import { type Manifest, parseManifest } from '../manifest.js';
import { bunSettings } from './bun.js';
import { LOCKFILE_NAMES, managerOf } from './manager.js';
import { NPM_HOOK_FILES, npmSettings } from './npm.js';
import { patchPackageFiles, patchPackageFolder, USUAL_PATCH_FOLDER } from './patch-package.js';
import { PNPM_HOOK_FILES, pnpmSettings } from './pnpm.js';
import { parseSettingsFile } from './setting.js';
import type { Manager, ManagerName, Override, OwnSettings, ProjectSettings } from './settings.js';
import { catalogEntry, type OpenFile } from './tables.js';
import { yarnBerrySettings } from './yarn-berry.js';
import { yarnClassicSettings } from './yarn-classic.js';

export { extensionsFor, overrideFor, patchesFor } from './match.js';
export type * from './settings.js';

/** The files in a project's folder whose text `projectSettings` reads. */
const SETTINGS_FILES = [
  ...['package.json', '.npmrc', 'pnpm-workspace.yaml', '.yarnrc', '.yarnrc.yml', 'bunfig.toml'],
  ...PNPM_HOOK_FILES,
  ...NPM_HOOK_FILES,
];

const READERS: Record<ManagerName, (open: OpenFile, manager: Manager) => OwnSettings> = {
  npm: npmSettings,
  pnpm: pnpmSettings,
  'yarn-classic': yarnClassicSettings,
  'yarn-berry': yarnBerrySettings,
  bun: bunSettings,
};

const PLAIN_PROJECT: Omit<ProjectSettings, 'manager'> = {
  catalogs: new Map(),
  overrides: [],
  packageExtensions: [],
  hasBuiltInExtensions: false,
  patchedDependencies: [],
  allowUnusedPatches: false,
  patchPackageFiles: [],
  ignoredOptionalDependencies: [],
  linkWorkspacePackages: 'deep',
  autoInstallPeers: true,
  registries: [],
  namedRegistries: new Map(),
  logins: [],
  unsupported: [],
  plugins: [],
};

/** Enough of `yarn.lock` to tell which Yarn wrote it. */
const LOCKFILE_HEAD = 512;

/**
 * The settings in these texts, which are keyed by their path from the project's folder. Beside `SETTINGS_FILES`, `files`
 * may name lockfiles, which tell the manager where `name` does not, and patch-package's files. Only a syntax error throws.
 * `shownFolder` stands before each file's name in a place.
 */
export function projectSettings(
  files: ReadonlyMap<string, string>,
  name?: ManagerName,
  shownFolder = '',
): ProjectSettings {
  const opened = new Map<string, Setting>();
  const open: OpenFile = (file) => {
    return opened.getOrInsertComputed(file, () => parseSettingsFile(shownFolder + file, files.get(file)));
  };
  const manifest = recordOf(open('package.json').value);
  const found = managerOf(manifest, files);
  const manager = name === undefined || name === found.name ? found : { name };
  const settings = { ...PLAIN_PROJECT, ...READERS[manager.name](open, manager), manager };
  const throughCatalog = (override: Override): Override => {
    const { name: overridden, spec } = override;
    if (!spec?.startsWith('catalog:')) return override;
    return { ...override, spec: catalogEntry(settings.catalogs, overridden, spec) ?? spec };
  };
  return {
    ...settings,
    overrides: settings.overrides.map(throughCatalog),
    patchPackageFiles: patchPackageFiles(manifest, files.keys()),
  };
}

/** The settings of the project in a folder. `manifest` is the text to take in place of its `package.json`. */
export function readProjectSettings(dir: string, manifest?: string): ProjectSettings {
  const files = new Map<string, string>();
  for (const file of SETTINGS_FILES) {
    const text = file === 'package.json' && manifest !== undefined ? manifest : readSettingsText(join(dir, file));
    if (text !== undefined) files.set(file, text);
  }
  for (const file of LOCKFILE_NAMES)
    if (isFile(join(dir, file))) files.set(file, file === 'yarn.lock' ? headOf(join(dir, file)) : '');
  const shownFolder = shownPath(dir) === '.' ? '' : shownPath(dir) + sep;
  const project = parseManifest(files.get('package.json') ?? '{}', `${shownFolder}package.json`);
  for (const path of patchPackagePaths(dir, project)) files.set(path, '');
  return projectSettings(files, undefined, shownFolder);
}

/** Undefined where there is no such file. */
export function readSettingsText(path: string): string | undefined {
  if (!isFile(path)) return undefined;
  try {
    return decodeText(readBounded(path, LIMITS.requirementsBytes, shownPath(path)), shownPath(path)).text;
  } catch (error) {
    throw explainFileError(error, `read ${shownPath(path)}`);
  }
}

function patchPackagePaths(dir: string, manifest: Manifest): string[] {
  const folder = patchPackageFolder(manifest) ?? USUAL_PATCH_FOLDER;
  if (!existsSync(join(dir, folder)) || isFile(join(dir, folder))) return [];
  const paths = readdirSync(join(dir, folder), { recursive: true, encoding: 'utf8' });
  return paths.map((path) => `${folder}/${path.replaceAll(sep, '/')}`);
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}

function headOf(path: string): string {
  const [descriptor, head] = [openSync(path, 'r'), Buffer.alloc(LOCKFILE_HEAD)];
  try {
    // Without its zero bytes, the ASCII in UTF-16 reads like any other.
    return head.toString('latin1', 0, readSync(descriptor, head)).replaceAll('\0', '');
  } finally {
    closeSync(descriptor);
  }
}
