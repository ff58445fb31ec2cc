import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { realPath } from '../../disk/files.js';
import type { Context } from '../../model/context.js';
import type { Ecosystem, Environment, EnvironmentChoice } from '../../model/ecosystem.js';
import type { Requirement } from '../../model/requirement.js';
import { npmConfig } from '../../net/npm-config.js';
import { npmDialect } from './dialect.js';
import { readManifest, stringOf, versionOf } from './manifest.js';
import { platformOf, platformTest } from './platform.js';
import { readRecord } from './record.js';
import { configuredRegistries } from './registry-choice.js';
import { edgesFromComments } from './review/via-comments.js';
import { transactionScope } from './transaction-scope.js';

export const ecosystem: Ecosystem = {
  dialect: npmDialect,
  manifestName: 'package.json',
  identify,
  edgesFromComments,
  readLockfile: async (...args) => (await import('./review/lockfile-pins.js')).pinsOfLockfile(...args),
  open,
};

function identify({ source }: Requirement): { name: string; version: string | null } | undefined {
  const manifest = source.kind === 'path' ? readManifest(source.path) : undefined;
  if (!manifest || source.kind !== 'path') return undefined;
  return { name: stringOf(manifest.name) ?? basename(source.path), version: versionOf(manifest) };
}

async function open(choice: EnvironmentChoice, context: Context): Promise<Environment> {
  const global = choice.global === true;
  const dir = realPath(global ? await globalFolder(context) : (choice.dir ?? nearestProject(context.cwd)));
  return {
    dir,
    transactionScope: () => transactionScope({ dir, global }),
    platform: async () => platformTest(platformOf(readRecord(dir)?.platform)),
    snapshot: async (request) => (await import('./snapshot/index.js')).snapshot({ dir, global }, request, context),
    lookUpHashes: async (pins, options) => (await import('./hashes.js')).lookUpHashes(pins, options, context),
    install: async (request) => (await import('./install/index.js')).install({ dir, global }, request, context),
    uninstall: async (names, settings) =>
      (await import('./install/uninstall.js')).uninstall({ dir, global }, names, { settings, context }),
    async resolve(request) {
      const job = (await import('./install/index.js')).createJob({ dir, global }, request, context);
      return (await import('./resolve/lock.js')).resolveSet(request, job);
    },
    verifyFiles: async (pins, options) =>
      (await import('./review/verify-files.js')).verifyFiles(pins, { dir, options, context }),
    addEdges: async (set) => (await import('./review/manifests.js')).addEdges(set, dir, context),
    describeReleases: async (questions, options) =>
      (await import('./review/releases.js')).describeReleases(questions, options, context),
    exportProject: async (set, target) => (await import('./review/export.js')).exportProject(set, target, context),
    bundle: async (request) => (await import('./bundle.js')).bundle(request, dir, context),
    trialGround: async () => (await import('./trial-ground.js')).trialGround(dir),
    configuredRegistries: async () => configuredRegistries(await npmConfig(context)),
  };
}

async function globalFolder(context: Context): Promise<string> {
  const { globalPrefix } = await npmConfig(context);
  return process.platform === 'win32' ? globalPrefix : join(globalPrefix, 'lib');
}

function nearestProject(start: string): string {
  for (let dir = start; ; dir = dirname(dir)) {
    if (existsSync(join(dir, 'package.json')) || existsSync(join(dir, 'node_modules'))) return dir;
    if (dir === dirname(dir)) return start;
  }
}
