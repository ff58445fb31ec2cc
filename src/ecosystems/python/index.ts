import type { Context } from '../../model/context.js';
import type { Ecosystem, Environment, EnvironmentChoice } from '../../model/ecosystem.js';
import { pythonDialect } from './dialect.js';
import { configuredRegistries } from './indexes.js';
import { platformOf } from './platform.js';
import { identify } from './project.js';
import { locateSite } from './site.js';
import { snapshot } from './snapshot.js';
import { transactionScope } from './transaction-scope.js';
import { edgesFromComments } from './via.js';

export const ecosystem: Ecosystem = { dialect: pythonDialect, identify, edgesFromComments, open };

async function open(choice: EnvironmentChoice, context: Context): Promise<Environment> {
  const site = locateSite(choice, context.cwd);
  return {
    dir: site.dir,
    transactionScope: () => transactionScope(site),
    platform: async () => platformOf(site).test(),
    snapshot: (request) => snapshot(site, request, context),
    lookUpHashes: async (pins, options) => (await import('./hashes.js')).lookUpHashes(site, pins, options, context),
    configuredRegistries: async () => configuredRegistries(site),
    verifyFiles: async (pins) => (await import('./record.js')).verifyFiles(site, pins, context),
    install: async (request) => (await import('./install/index.js')).install(site, request, context),
    uninstall: async (names, settings) =>
      (await import('./install/uninstall.js')).uninstall(site, names, { settings, context }),
    bundle: async (request) => (await import('./bundle.js')).bundle(site, request, context),
    bisectSupport: async () => (await import('./trial-ground.js')).bisectSupport(site),
    resolve: async (request) => (await import('./install/lock.js')).resolveSet(site, request, context),
  };
}
