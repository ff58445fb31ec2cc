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
  INSTALL_SCRIPTS,
  isRecord,
  type Manifest,
  readManifest,
} from '../manifest/manifest.js';
import { listModules } from '../snapshot/modules.js';
import { bundledPackages } from '../store/bundled.js';
import { BUILD_SCRIPTS, needsBuild } from '../store/pack.js';
import type { Copy, PinTree } from '../tree/tree.js';
import { edgesOfCopy } from '../tree/unmet.js';

/** Installs what a manifest lists into an empty folder, with no scripts. */
export type InstallInto = (dir: string, dependencies: Manifest) => Promise<void>;

interface Running {
  context: Context;
  variables?: Record<string, string>;
}

/** What `npm install` reads in a repository before it builds there. */
const BUILD_NEEDS = [
  ...['dependencies', 'devDependencies', 'optionalDependencies'],
  ...['peerDependencies', 'peerDependenciesMeta', 'overrides'],
];

export function hasScripts(copy: Copy): boolean {
  if (!copy.editable) return copy.content?.hasScripts ?? copy.hasScripts ?? false;
  return copy.manifest !== undefined && declaresInstallScripts(copy.manifest);
}

/** Copies whose scripts are due, each after what it needs. */
export function scriptQueue(tree: PinTree): Copy[] {
  const isDue = (copy: Copy): boolean =>
    copy.allowScripts === true &&
    (copy.editable
      ? !copy.isForeignFolder &&
        (!copy.built || copy.isNewCheckout === true) &&
        (hasScripts(copy) || needsBuild(copy.manifest ?? {}))
      : !copy.at && hasScripts(copy));
  const queue: Copy[] = [];
  const seen = new Set<Copy>();
  const visit = (copy: Copy): void => {
    if (seen.has(copy)) return;
    seen.add(copy);
    for (const { name } of edgesOfCopy(copy, false))
      for (const need of [tree.lookUp(copy, name) ?? []].flat()) visit(need);
    if (isDue(copy)) queue.push(copy);
  };
  tree.copies.filter(isDue).forEach(visit);
  return queue;
}

export async function runInstallScripts(
  copy: Copy,
  tree: PinTree,
  { context, installInto }: { context: Context; installInto: InstallInto },
): Promise<void> {
  const folder = copy.editable ? (copy.folder as string) : tree.pathOf(copy);
  const running = { context, variables: { [RUNNING_INSTALL]: join(tree.dir, 'node_modules') } };
  await runBundledScripts(copy, folder, running);
  await runScripts(folder, INSTALL_SCRIPTS, { label: pinLabel(copy), ...running });
  if (copy.editable && needsBuild(copy.manifest ?? {})) await build(folder, { ...running, installInto, inPlace: true });
}

/** A failure is only a warning: a bundle may hold optional packages of the platform that it was packed on. */
async function runBundledScripts(copy: Copy, folder: string, running: Running): Promise<void> {
  for (const { home, manifest, hasScripts } of bundledPackages(folder, copy.content?.files ?? [])) {
    if (!hasScripts) continue;
    const label = `${String(manifest.name)} (bundled in ${copy.name})`;
    try {
      await runScripts(join(folder, home), INSTALL_SCRIPTS, { label, ...running });
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      running.context.reporter.warn(`a script of ${label} failed, so it stays unbuilt`);
    }
  }
}

/** Runs a package's build with its dev dependencies, which are lent for the while and are not part of the set. */
export async function build(
  folder: string,
  options: Running & { installInto: InstallInto; inPlace?: boolean },
): Promise<void> {
  const { context, variables, installInto, inPlace } = options;
  const manifest = readManifest(folder) ?? {};
  const needs = Object.fromEntries((inPlace ? ['devDependencies'] : BUILD_NEEDS).map((key) => [key, manifest[key]]));
  await withScratchFolder(async (scratch) => {
    await installInto(scratch, needs);
    const lent = listModules(scratch).flatMap((entry) => {
      const link = join(folder, 'node_modules', entry.name);
      if (existsSync(link)) return [];
      // A build that was killed left its links behind, broken.
      removeLink(link);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(entry.path, link, 'junction');
      return link;
    });
    try {
      await runScripts(folder, inPlace ? ['prepare'] : BUILD_SCRIPTS, {
        label: String(manifest.name),
        context,
        variables,
        bin: join(scratch, 'node_modules', '.bin'),
      });
    } finally {
      for (const link of lent) removeLink(link);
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
  const scripts = isRecord(manifest.scripts) ? manifest.scripts : {};
  const { scriptShell, registry, scriptEnvironment } = await npmConfig(context);
  // Scripts that download a binary read their proxy, CA and mirror from these.
  const env = { ...scriptEnvironment, ...variables, INIT_CWD: context.cwd, npm_config_registry: registry };
  for (const event of events) {
    if (!scripts[event] && !(event === 'install' && existsSync(join(folder, 'binding.gyp')))) continue;
    context.reporter.progress(`Running ${event} of ${label}`, 0);
    try {
      await supervised(context.signal, () =>
        runScript({
          event,
          path: folder,
          pkg: manifest,
          scriptShell,
          stdio: 'pipe',
          env,
          binPaths: bin ? [bin] : [],
        }),
      );
    } catch (error) {
      context.signal?.throwIfAborted();
      const { stdout = '', stderr = '', code } = error as { stdout?: string; stderr?: string; code?: unknown };
      const output = `${stdout}\n${stderr}`.trim().split(/\r?\n/).slice(-20).join('\n') || messageOf(error);
      throw new FreezeError(
        'install',
        `the ${event} script of ${label} failed (exit ${String(code)}), so nothing was changed\n${output}`,
        {
          hint: 'mend the cause, or install it without `--allow-scripts`',
        },
      );
    }
  }
}
