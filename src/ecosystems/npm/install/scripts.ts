// Runs the install scripts and builds that the user has allowed.
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { without } from '../../../collections.js';
import { removeLink } from '../../../disk/guard.js';
import { withScratchFolder } from '../../../disk/scratch.js';
import { pinLabel } from '../../../model/pin.js';
import { recordOf } from '../../../parser/values.js';
import {
  declaresInstallScripts,
  DEPENDENCY_FIELDS,
  INSTALL_SCRIPTS,
  type Manifest,
  readManifest,
} from '../manifest/manifest.js';
import { listModules } from '../manifest/modules.js';
import type { Job } from '../resolve/job.js';
import { bundledPackages } from '../store/bundled.js';
import { buildScriptsOf } from '../store/pack.js';
import type { Content } from '../store/store.js';
import type { Node } from '../tree/node.js';
import { DependencyTypes } from './dependency-types.js';
import { optionalSet, warnOfFailedOptional } from './failed-optional.js';
import type { FetchedPlan } from './plan.js';
import { type Running, runScripts, ScriptError } from './run-script.js';
import { installVariables, packageVariables } from './script-environment.js';

/** Installs what a manifest lists into an empty folder, with no scripts. */
export type InstallInto = (dir: string, dependencies: Manifest) => Promise<void>;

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
    if (!node.editable) return Boolean(contents.get(node)?.hasScripts || contents.get(node)?.buildFailure);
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

/** Returns the optional packages that must go because a script failed. The failure of any other package is thrown. */
export async function runInstallScripts(
  queue: readonly Node[],
  { plan: { tree }, contents }: FetchedPlan,
  job: Job & { installInto: InstallInto },
): Promise<Node[]> {
  if (queue.length === 0) return [];
  const { context, installInto } = job;
  const [types, common] = [new DependencyTypes(tree, job), await installVariables(job)];
  const failed: Node[] = [];
  let leftOut: Node[] = [];
  for (const node of queue) {
    if (leftOut.includes(node)) continue;
    const content = contents.get(node);
    const folder = node.editable ? (node.folder as string) : tree.pathOf(node);
    const running = { context, variables: { ...common, ...(await packageVariables(node, { content, types, job })) } };
    try {
      if (content?.buildFailure) throw content.buildFailure;
      await runBundledScripts(node, { folder, files: content?.files ?? [] }, { context, variables: common });
      await runScripts(folder, INSTALL_SCRIPTS, { label: pinLabel(node), ...running });
      if (node.editable && hasPrepareScript(node)) await build(folder, { ...running, installInto, inPlace: true });
    } catch (error) {
      if (!(error instanceof ScriptError) || !types.isOnly(node, 'optional')) throw error;
      failed.push(node);
      const removed = without(optionalSet(failed, tree, types), leftOut);
      warnOfFailedOptional(node, { error, removed, reporter: context.reporter });
      leftOut = [...leftOut, ...removed];
    }
  }
  return leftOut;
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
      if (!(error instanceof ScriptError)) throw error;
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
