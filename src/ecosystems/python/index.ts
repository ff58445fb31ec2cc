import { realPath } from '../../disk/files.js';
import type { Context } from '../../model/context.js';
import type { Ecosystem, Environment, EnvironmentChoice } from '../../model/ecosystem.js';
import { platformOf } from './environment/platform.js';
import { projectFilesOf } from './environment/project-files.js';
import { locateSite } from './environment/site.js';
import { snapshot } from './environment/snapshot.js';
import { transactionScope } from './environment/transaction-scope.js';
import { configuredRegistries } from './index/configuration.js';
import { identify } from './project/identify.js';
import { PYPROJECT } from './project/pyproject.js';
import { type Project, translateManifest } from './project/template.js';
import { pythonDialect } from './syntax/dialect.js';
import { satisfies } from './syntax/versions.js';
import { edgesFromComments } from './syntax/via.js';

export const ecosystem: Ecosystem = {
  dialect: { ...pythonDialect, translateManifest },
  purlType: 'pypi',
  manifestName: PYPROJECT,
  identify,
  edgesFromComments,
  hasResolutionRules: ({ projects }) => (projects as Project[]).some(({ uvSettings }) => uvSettings.length > 0),
  writtenRanges: async (text) => (await import('./project/written-ranges.js')).writtenRanges(text),
  // Poetry's ranges have alternatives.
  meets: (spec, { version }) => version === null || spec.split('||').some((one) => satisfies(version, one)),
  readLockfile: async (...args) => (await import('./lockfiles/index.js')).readLockfile(...args),
  open,
};

async function open(choice: EnvironmentChoice, context: Context): Promise<Environment> {
  const site = locateSite(choice, context.cwd);
  return {
    dir: site.dir,
    projectDir: site.project,
    projectFiles: async () => projectFilesOf(site, realPath(context.namedDir ?? context.cwd)),
    transactionScope: () => transactionScope(site),
    platform: async () => platformOf(site).test(),
    snapshot: (request) => snapshot(site, request, context),
    lookUpHashes: async (pins, options) =>
      (await import('./index/hashes.js')).lookUpHashes(site, pins, options, context),
    lookUpEdges: async (set) => (await import('./index/edges.js')).lookUpEdges(site, set, context),
    formatLockfile: async (set, request) =>
      (await import('./lockfiles/pylock-writer.js')).formatPylock(set, request, { site, context }),
    runtimeKey() {
      const { executable, markers } = site.interpreter();
      return JSON.stringify([realPath(executable), markers]);
    },
    configuredRegistries: async () => configuredRegistries(site),
    describeReleases: async (questions, options) =>
      (await import('./index/releases.js')).describeReleases(site, questions, options, context),
    listVersions: async (names, options) =>
      (await import('./index/versions.js')).listVersions(site, names, options, context),
    listAdvisories: async (questions, options) =>
      (await import('./index/advisories.js')).listAdvisories(site, questions, options, context),
    verifyFiles: async (pins) => (await import('./environment/record.js')).verifyFiles(site, pins, context),
    install: async (request) => (await import('./install/index.js')).install(site, request, context),
    uninstall: async (names, settings) =>
      (await import('./install/uninstall.js')).uninstall(site, names, { settings, context }),
    bundle: async (request) => (await import('./bundle/index.js')).bundle(site, request, context),
    bisectSupport: async () => (await import('./environment/bisect.js')).bisectSupport(site),
    resolve: async (request) => (await import('./resolve/lock.js')).resolveSet(site, request, context),
  };
}
