import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { STASH_DIR } from '../model/bisect.js';
import type { Context } from '../model/context.js';
import type { Ecosystem, Environment, EnvironmentChoice } from '../model/ecosystem.js';
import { readBetweenInstalls } from './atomic.js';

/** Opens an environment whose reads wait for a running install, and first recover from a killed install or bisect. */
export async function openEnvironment(
  ecosystem: Ecosystem,
  choice: EnvironmentChoice,
  context: Context,
): Promise<Environment> {
  const environment = await ecosystem.open(choice, context);
  await restoreAfterKilledSearch(environment, context);
  const whole = <T>(read: () => Promise<T>): Promise<T> =>
    readBetweenInstalls(environment.transactionScope(), context, read);
  const { snapshot, verifyFiles, addEdges, selectWorkspaces, bisectSupport, install, uninstall, resolve, bundle } =
    environment;
  const { dir, transactionScope, platform, lookUpHashes, configuredRegistries, describeReleases, exportProject } =
    environment;
  // Every member is listed, so that a new one does not compile until it is decided whether it must wait.
  return {
    // These read no installed package.
    dir,
    projectDir: environment.projectDir,
    projectFiles: environment.projectFiles,
    transactionScope,
    platform,
    lookUpHashes,
    configuredRegistries,
    registryOptions: environment.registryOptions,
    describeReleases,
    updatedLockfile: environment.updatedLockfile,
    listVersions: environment.listVersions,
    listAdvisories: environment.listAdvisories,
    exportProject,
    formatLockfile: environment.formatLockfile,
    lookUpEdges: environment.lookUpEdges,
    runtimeKey: environment.runtimeKey,
    snapshot: (request) => whole(() => snapshot(request)),
    verifyFiles: verifyFiles && ((pins, options) => whole(() => verifyFiles(pins, options))),
    addEdges: addEdges && ((set) => whole(() => addEdges(set))),
    selectWorkspaces: selectWorkspaces && ((set, request) => whole(() => selectWorkspaces(set, request))),
    bisectSupport: () => whole(bisectSupport),
    // `resolve` and `bundle` run the environment's own installer, so the environment must be repaired first.
    resolve: (request) => whole(async () => undefined).then(() => resolve(request)),
    bundle: (request) => whole(async () => undefined).then(() => bundle(request)),
    // A real install takes the lock, and repairs under it.
    install: (request) => (request.dryRun ? whole(() => install(request)) : install(request)),
    uninstall: (names, settings) =>
      settings.dryRun ? whole(() => uninstall(names, settings)) : uninstall(names, settings),
  } satisfies Environment & Record<keyof Environment, unknown>;
}

async function restoreAfterKilledSearch({ dir }: Environment, { reporter }: Context): Promise<void> {
  if (!existsSync(join(dir, STASH_DIR))) return;
  const { isAbandoned, restoreStash, searchIn } = await import('./stash.js');
  if (!isAbandoned(dir)) return;
  const search = searchIn(dir);
  restoreStash(dir);
  reporter.notice(`${search} was killed here, and the environment is now as it was before that`);
}
