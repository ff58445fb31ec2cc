// The typed adapter around Arborist, npm's own resolver.
import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { writeOwn } from '../../../disk/guard.js';
import { withScratchFolder } from '../../../disk/scratch.js';
import type { Address } from '../../../model/address.js';
import { FreezeError } from '../../../model/errors.js';
import { npmConfig } from '../../../net/npm-config.js';
import { hostCredentials } from '../../../net/request.js';
import { recordOf } from '../../../parser/values.js';
import { unlessAborted } from '../../../system/abort.js';
import { withoutSecrets } from '../../../text/credentials.js';
import { withLogin, withoutLocalSubmodules } from '../../../vcs/git/settings.js';
import { clientEnvironment } from '../../../vcs/program.js';
import type { Manifest } from '../manifest/manifest.js';
import { registryOf } from '../registry/address.js';
import { arboristClass } from '../store/arborist-class.js';
import { sourceOfEdge } from '../syntax/meets-spec.js';
import type { Job } from './job.js';
import { type Packuments, PLACEHOLDER_REGISTRY } from './packuments.js';
import type { ScratchProject } from './scratch-project.js';

/** The part of Arborist's nodes that is used here. */
export interface IdealNode {
  name: string;
  package: Manifest;
  resolved: string | null;
  integrity: string | null;
  target: IdealNode;
  errors: unknown[];
  children: Map<string, IdealNode>;
  resolve(name: string): IdealNode | null;
}

/** npm's `min-release-age-exclude`, by the rule that Arborist itself applies. */
export function isExemptFromDates(name: string, patterns: unknown): boolean {
  const { isReleaseAgeExcluded } = createRequire(import.meta.url)('@npmcli/arborist/lib/release-age-exclude.js') as {
    isReleaseAgeExcluded(name: string, patterns: unknown): boolean;
  };
  return isReleaseAgeExcluded(name, patterns);
}

interface IdealSettings {
  packuments: Packuments;
  legacyPeerDeps: boolean;
  before: unknown;
  /** A conflict between peers is accepted, as every manager but npm does. */
  force: boolean;
}

/** A short `fetch-timeout` is stretched for pacote, up to npm's default of five minutes. */
const TIMEOUTS_PER_TRANSFER = 10;
const LONGEST_STRETCH = 5 * 60_000;

/** The tree that npm would choose for a project. */
export function buildIdealTree(given: ScratchProject, settings: IdealSettings, job: Job): Promise<IdealNode> {
  const { project, logins, holdsSecret } = withoutLogins(given);
  return withScratchFolder(async (path) => {
    const write = (folder: string, file: string, value: object): void => {
      mkdirSync(join(path, folder), { recursive: true });
      writeOwn(join(path, folder, file), JSON.stringify(value));
    };
    write('', 'package.json', project.manifest);
    write('', 'package-lock.json', {
      lockfileVersion: 3,
      packages: { '': project.manifest, ...project.folders, ...project.packages },
    });
    for (const [folder, manifest] of Object.entries(project.folders)) write(folder, 'package.json', manifest);

    const Arborist = arboristClass<{ buildIdealTree(options: object): Promise<IdealNode> }>();
    const config = await npmConfig(job.context);
    // pacote itself fetches only the repositories and URLs that dependencies name.
    const transport = Object.entries(config).filter(([key]) =>
      /^(?:\/\/|(?:https?)?proxy$|noProxy$|ca$|cert$|key$|strictSSL$|git$|retry$|allow(?:Git|Remote)$|minReleaseAgeExclude$)/i.test(
        key,
      ),
    );
    const arborist = new Arborist({
      ...Object.fromEntries(transport),
      ...hostCredentials(registryOf('', job.set.options, config), config),
      path,
      // Our timeout limits a pause. pacote's limits a whole transfer, and kills a git that is still cloning.
      timeout: Math.max(config.timeout, Math.min(config.timeout * TIMEOUTS_PER_TRANSFER, LONGEST_STRETCH)),
      registry: PLACEHOLDER_REGISTRY,
      // pacote would send a tarball's request to the placeholder.
      replaceRegistryHost: 'never',
      // pacote's cache stores each URL with its query, so a secret there must not outlive the run.
      cache: holdsSecret ? join(path, '.cache') : join(job.context.cacheDir, 'freeze-pacote-1'),
      env: gitEnvironment(logins, path, job),
      packumentCache: settings.packuments,
      includeStaged: true,
      ignoreScripts: true,
      offline: job.context.offline,
      before: settings.before,
      legacyPeerDeps: settings.legacyPeerDeps,
      force: settings.force,
      installStrategy: job.global ? 'shallow' : 'hoisted',
      nodeVersion: process.version,
      audit: false,
    });
    const root = await unlessAborted(arborist.buildIdealTree({ prune: false }), job.context.signal);
    // Arborist goes on with an empty manifest if it cannot read the key of an override. It drops an empty table too.
    if (root.package.overrides || Object.keys(recordOf(project.manifest.overrides)).length === 0) return root;
    throw new FreezeError('resolution', "npm's resolver cannot read one of the project's overrides", {
      hint: 'write each key as `name` or `name@range`',
    });
  });
}

/** The project without the logins of its repositories, which pacote would put in git's arguments. */
function withoutLogins(project: ScratchProject): { project: ScratchProject; logins: Address[]; holdsSecret: boolean } {
  const logins: Address[] = [];
  const text = JSON.stringify(project, (_, value: unknown) => {
    const source = typeof value === 'string' && withoutSecrets(value) !== value ? sourceOfEdge(value, '.') : undefined;
    if (source?.kind !== 'vcs') return value;
    logins.push(source.url);
    return withoutSecrets(value as string);
  });
  return { project: JSON.parse(text) as ScratchProject, logins, holdsSecret: withoutSecrets(text) !== text };
}

/** The variables for the git that pacote starts. pacote's own would accept any new ssh host, whatever ssh's settings say. */
function gitEnvironment(logins: Address[], scratch: string, { set }: Job): NodeJS.ProcessEnv {
  const isRemote = set.requirements.some(({ comesFrom }) => comesFrom === 'remote');
  // pacote tries HTTPS before ssh, and must not stop there to ask for a password.
  const env = { ...clientEnvironment(), GIT_TERMINAL_PROMPT: '0' };
  return logins.reduce((lent, login) => withLogin(lent, login, scratch), isRemote ? withoutLocalSubmodules(env) : env);
}
