// Runs the install scripts and builds that the user has allowed.
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { removeLink } from '../../../disk/guard.js';
import { withScratchFolder } from '../../../disk/scratch.js';
import type { Context } from '../../../model/context.js';
import { FreezeError, messageOf } from '../../../model/errors.js';
import { pinLabel } from '../../../model/pin.js';
import { npmConfig } from '../../../net/npm-config.js';
import { supervised } from '../../../system/processes.js';
import { RUNNING_INSTALL } from '../../../transaction/atomic.js';
import {
  declaresInstallScripts,
  DEPENDENCY_FIELDS,
  INSTALL_SCRIPTS,
  type Manifest,
  readManifest,
  recordOf,
} from '../manifest/manifest.js';
import { listModules } from '../manifest/modules.js';
import { bundledPackages } from '../store/bundled.js';
import { buildScriptsOf } from '../store/pack.js';
import type { Content } from '../store/store.js';
import type { Node } from '../tree/node.js';
import type { FetchedPlan } from './plan.js';

/** Installs what a manifest lists into an empty folder, with no scripts. */
export type InstallInto = (dir: string, dependencies: Manifest) => Promise<void>;

interface Running {
  context: Context;
  variables?: Record<string, string>;
}

/** The fields that `npm install` reads in a repository before it builds there. */
const BUILD_FIELDS = [...DEPENDENCY_FIELDS, 'peerDependenciesMeta', 'overrides'];

export function hasScripts({ editable, manifest = {}, hasScripts }: Node, content: Content | undefined): boolean {
  return editable ? declaresInstallScripts(manifest) : (content?.hasScripts ?? hasScripts ?? false);
}

export function hasPrepareScript({ manifest }: Node): boolean {
  const { prepare, prepack } = recordOf(manifest?.scripts);
  return Boolean(prepare || prepack);
}

/** The nodes whose scripts are due, each after its dependencies. */
export function scriptQueue({ plan: { tree }, contents }: FetchedPlan): Node[] {
  const isDue = (node: Node): boolean => {
    if (!node.allowScripts || node.isExternal) return false;
    if (!node.editable) return contents.get(node)?.hasScripts === true;
    return (!node.built || node.isNewCheckout === true) && (hasScripts(node, undefined) || hasPrepareScript(node));
  };
  const queue: Node[] = [];
  const seen = new Set<Node>();
  const visit = (node: Node): void => {
    if (seen.has(node)) return;
    seen.add(node);
    for (const { to } of tree.edgesOf(node)) if (to) visit(to);
    if (isDue(node)) queue.push(node);
  };
  tree.nodes.filter(isDue).forEach(visit);
  return queue;
}

export async function runInstallScripts(
  node: Node,
  { plan: { tree }, contents }: FetchedPlan,
  { context, installInto }: { context: Context; installInto: InstallInto },
): Promise<void> {
  const folder = node.editable ? (node.folder as string) : tree.pathOf(node);
  const running = { context, variables: { [RUNNING_INSTALL]: join(tree.dir, 'node_modules') } };
  try {
    await runBundledScripts(node, { folder, files: contents.get(node)?.files ?? [] }, running);
    await runScripts(folder, INSTALL_SCRIPTS, { label: pinLabel(node), ...running });
    if (node.editable && hasPrepareScript(node)) await build(folder, { ...running, installInto, inPlace: true });
  } catch (error) {
    // As in npm, an optional package whose build fails does not fail the install.
    const edges = tree.nodes.flatMap((other) => tree.edgesOf(other).filter(({ to }) => to === node));
    const isOptional = !node.direct && edges.length > 0 && edges.every(({ kind }) => kind === 'optional');
    if (!isOptional || !(error instanceof FreezeError)) throw error;
    context.reporter.warn(`a script of ${node.name} failed, and it is optional, so it stays unbuilt`);
  }
}

/** A failure is only a warning: a bundle may hold optional packages of the platform that it was packed on. */
async function runBundledScripts(
  { name }: Node,
  parent: { folder: string; files: string[] },
  running: Running,
): Promise<void> {
  for (const { folder, manifest, hasScripts } of bundledPackages(parent.folder, parent.files)) {
    if (!hasScripts) continue;
    const label = `${String(manifest.name)} (bundled in ${name})`;
    try {
      await runScripts(join(parent.folder, folder), INSTALL_SCRIPTS, { label, ...running });
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      running.context.reporter.warn(`a script of ${label} failed, so it stays unbuilt`);
    }
  }
}

/**
 * Builds a package with its dev dependencies, which are linked in for the while and are not part of the set. pacote would
 * run `npm install` for them, and with it their own scripts, which nobody has allowed.
 */
export async function build(
  folder: string,
  options: Running & { installInto: InstallInto; inPlace?: boolean },
): Promise<void> {
  const { context, variables, installInto, inPlace } = options;
  const manifest = readManifest(folder) ?? {};
  const tools = Object.fromEntries((inPlace ? ['devDependencies'] : BUILD_FIELDS).map((key) => [key, manifest[key]]));
  await withScratchFolder(async (scratch) => {
    await installInto(scratch, tools);
    const links = listModules(scratch).flatMap((entry) => {
      const link = join(folder, 'node_modules', entry.name);
      if (existsSync(link)) return [];
      // A build that was killed left its links behind, broken.
      removeLink(link);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(entry.path, link, 'junction');
      return link;
    });
    const running = { label: String(manifest.name), context, variables, bin: join(scratch, 'node_modules', '.bin') };
    try {
      await runScripts(folder, inPlace ? ['prepare'] : buildScriptsOf(manifest), running);
    } finally {
      for (const link of links) removeLink(link);
    }
  });
}

async function runScripts(
  folder: string,
  events: readonly string[],
  { label, context, variables, bin }: Running & { label: string; bin?: string },
): Promise<void> {
  const runScript = createRequire(import.meta.url)('@npmcli/run-script') as (options: object) => Promise<unknown>;
  const manifest = readManifest(folder) ?? {};
  const scripts = recordOf(manifest.scripts);
  const { scriptShell, registry, scriptEnvironment } = await npmConfig(context);
  // Scripts that download a binary read their proxy, CA and mirror from these.
  const env = { ...scriptEnvironment, ...variables, INIT_CWD: context.cwd, npm_config_registry: registry };
  for (const event of events) {
    if (!scripts[event] && !(event === 'install' && existsSync(join(folder, 'binding.gyp')))) continue;
    context.reporter.progress(`Running ${event} of ${label}`, 0);
    try {
      const options = {
        event,
        path: folder,
        pkg: manifest,
        scriptShell,
        stdio: 'pipe',
        env,
        binPaths: bin ? [bin] : [],
      };
      await supervised(context.signal, () => runScript(options));
    } catch (error) {
      context.signal?.throwIfAborted();
      const { stdout = '', stderr = '', code } = error as { stdout?: string; stderr?: string; code?: unknown };
      const output = `${stdout}\n${stderr}`.trim().split(/\r?\n/).slice(-20).join('\n') || messageOf(error);
      const message = `the ${event} script of ${label} failed (exit ${String(code)}), so nothing was changed\n${output}`;
      throw new FreezeError('install', message, { hint: 'mend the cause, or install it without `--allow-scripts`' });
    }
  }
}
