// The npm ecosystem, as the rest of freeze sees it. Each job is loaded only by the command that needs it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { realPath } from '../../disk/files.js';
import type { Context } from '../../model/context.js';
import type { Ecosystem, Environment, EnvironmentChoice, LookUp } from '../../model/ecosystem.js';
import type { RequirementSet } from '../../model/install.js';
import type { Pin } from '../../model/pin.js';
import type { Requirement } from '../../model/requirement.js';
import { npmConfig } from '../../net/npm-config.js';
import { foldersUpFrom } from '../../text/paths.js';
import { linkedIdentity } from './manifest/linked.js';
import type { Project } from './manifest/project.js';
import { configuredRegistries } from './registry/address.js';
import { scopeOptions, useRegistriesOf } from './registry/project-registries.js';
import { readRecord } from './snapshot/record.js';
import { transactionScope } from './snapshot/transaction-scope.js';
import { npmDialect } from './syntax/dialect.js';
import { meetsSpec } from './syntax/meets-spec.js';
import { platformOf, platformTest } from './syntax/platform.js';
import { edgesFromComments } from './syntax/via-comments.js';
import { treeOf } from './tree/tree.js';

export const ecosystem: Ecosystem = {
  hasInstallScripts: true,
  dialect: npmDialect,
  purlType: 'npm',
  manifestName: 'package.json',
  identify,
  edgesFromComments,
  async readLockfile(lockfile, request, context) {
    useRegistriesOf(lockfile.dir, context);
    return (await import('./lockfiles/to-pins.js')).pinsOfLockfile(lockfile, request, context);
  },
  hasResolutionRules,
  writtenRanges: async (text) => (await import('./syntax/written-ranges.js')).writtenRanges(text),
  meets: meetsSpec,
  lookUpIn,
  open,
};

function identify({ source }: Requirement): { name: string; version: string | null } | undefined {
  return source.kind === 'path' ? linkedIdentity(source.path) : undefined;
}

function hasResolutionRules({ projects }: RequirementSet): boolean {
  return (projects as Project[]).some(({ settings: { overrides, packageExtensions, patchedDependencies } }) =>
    [overrides, packageExtensions, patchedDependencies].some(({ length }) => length > 0),
  );
}

function lookUpIn(pins: readonly Pin[], dir: string): LookUp {
  const tree = treeOf(dir, pins);
  return (from, name) => (from ? tree.resolve(from, name) : tree.get(name));
}

async function open(choice: EnvironmentChoice, context: Context): Promise<Environment> {
  const global = choice.global === true;
  const dir = realPath(global ? await globalFolder(context) : (choice.dir ?? (await defaultFolder(choice, context))));
  const where = { dir, global };
  if (!global) useRegistriesOf(dir, context);
  return {
    dir,
    projectFiles: async () => (await import('./lockfiles/project-files.js')).projectFilesOf(dir),
    transactionScope: () => transactionScope(where),
    platform: async () => platformTest(platformOf(readRecord(dir)?.platform)),
    async snapshot(request) {
      const { snapshot } = await import('./snapshot/index.js');
      return (await import('./tree/hoisted-tree.js')).pinSetOf(await snapshot(where, request, context));
    },
    lookUpHashes: async (pins, options) => (await import('./store/hashes.js')).lookUpHashes(pins, options, context),
    install: async (request) => (await import('./install/index.js')).install(where, request, context),
    uninstall: async (names, settings) =>
      (await import('./install/index.js')).uninstall(where, names, { settings, context }),
    async resolve(request) {
      const job = (await import('./install/index.js')).createJob(where, request, context);
      return (await import('./resolve/lock.js')).resolveSet(request, job);
    },
    verifyFiles: async (pins, options) =>
      (await import('./store/verify-files.js')).verifyFiles(pins, { dir, options, context }),
    addEdges: async (set) => (await import('./resolve/edges.js')).addEdges(set, dir, context),
    lookUpEdges: async (set) => (await import('./resolve/edges.js')).addEdges(set, dir, context, false),
    runtimeKey: () => JSON.stringify([process.version, platformOf()]),
    async selectWorkspaces(set, request) {
      const lines = { requirements: [], without: [], options: request.options, projects: [] };
      const { createJob } = await import('./install/index.js');
      const job = createJob({ dir: request.dir, global }, { ...request, set: lines }, context);
      return (await import('./workspaces/pin-set.js')).workspacePins(set, job, request);
    },
    describeReleases: async (questions, options) =>
      (await import('./registry/releases.js')).describeReleases(questions, options, context),
    listVersions: async (names, options) =>
      (await import('./resolve/versions.js')).listVersions(names, options, context),
    listAdvisories: async (questions, options) =>
      (await import('./registry/advisories.js')).listAdvisories(questions, options, context),
    exportProject: async (set, target) => (await import('./export/project.js')).exportProject(set, target, context),
    updatedLockfile: async (set, update) =>
      (await import('./export/package-lock.js')).updatedLockfile(set, update, context),
    bundle: async (request) => (await import('./export/bundle.js')).bundle(request, dir, context),
    bisectSupport: async () => (await import('./install/bisect.js')).bisectSupport(dir),
    registryOptions: (pins) => scopeOptions(pins, context),
    configuredRegistries: async () => configuredRegistries(await npmConfig(context)),
  };
}

async function globalFolder(context: Context): Promise<string> {
  const { globalPrefix } = await npmConfig(context);
  return process.platform === 'win32' ? globalPrefix : join(globalPrefix, 'lib');
}

async function defaultFolder({ isWholeProject }: EnvironmentChoice, { cwd }: Context): Promise<string> {
  const nearest = nearestProject(cwd);
  if (!isWholeProject) return nearest;
  return (await import('./manifest/workspaces.js')).projectOfWorkspace(realPath(nearest)) ?? nearest;
}

function nearestProject(start: string): string {
  const isProject = (dir: string): boolean =>
    existsSync(join(dir, 'package.json')) || existsSync(join(dir, 'node_modules'));
  return foldersUpFrom(start).find(isProject) ?? start;
}
