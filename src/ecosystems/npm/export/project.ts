import { existsSync, mkdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { compareText, entryPoints } from '../../../collections.js';
import { readTextIfPresent, realPath, shownPath } from '../../../disk/files.js';
import { replaceFile } from '../../../disk/guard.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { RequirementSet } from '../../../model/install.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import { someOf } from '../../../text/wording.js';
import { DEPENDENCY_FIELDS, type Manifest, parseManifest } from '../manifest/manifest.js';
import { findWorkspaces } from '../manifest/workspaces.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import type { Node } from '../tree/node.js';
import { loadFrozenSet } from './frozen-set.js';
import { warnOfNpmLimits } from './limits.js';
import { entriesFor, isFromRegistry, type Project, specOf } from './lockfile-entries.js';
import { npmrcFor } from './npmrc.js';
import { patchedTarball } from './patched-tarball.js';

const MARK = 'Exported by freeze';
/** An export replaces no other file. */
const REPLACED = ['package.json', 'package-lock.json', '.npmrc'];

/** Writes a package.json and a package-lock.json from which `npm ci` builds the set's tree. */
export async function exportProject(
  set: RequirementSet,
  target: { dir: string; force: boolean },
  context: Context,
): Promise<string[]> {
  const dir = realPath(target.dir);
  const replaced = new Map(REPLACED.map((path) => [path, readTextIfPresent(join(dir, path))]));
  const existingText = replaced.get('package.json');
  const existing =
    existingText === undefined ? undefined : parseManifest(existingText, shownPath(join(dir, 'package.json')));
  const isOurs = existing ? existing.description === MARK : !existsSync(join(dir, 'package-lock.json'));
  if (!isOurs && !target.force) {
    throw new FreezeError('overwrite', `${shownPath(dir)} holds a project that freeze did not export`, {
      hint: 'name another folder, or use `--force` to replace its dependencies and its lockfile and keep its other fields',
    });
  }
  const frozen = await loadFrozenSet(set, dir, { context, everyPlatform: true });
  const patched = [...frozen.contents].filter(([, { changes }]) => changes);
  const project: Project = {
    ...frozen,
    vendored: new Map(),
    patched: new Map(patched.map(([node, content]) => [node, patchedTarball(content)])),
  };
  const orphans = project.tree.details.orphans.filter(({ under }) => under.startsWith('./'));
  if (orphans.length > 0) {
    context.reporter.warn(
      `copies nested in workspaces outside ${shownPath(dir)} are left out: ${someOf(orphans.map(({ name }) => name))}`,
      {
        hint: 'export into the project that holds the workspaces',
      },
    );
  }
  // The fields that the user has added to an earlier export stay, but its dependencies were only the earlier set's.
  const base: Manifest = isOurs
    ? { name: 'frozen-set', description: MARK, private: true, ...existing }
    : { ...existing };
  if (isOurs) for (const field of DEPENDENCY_FIELDS) base[field] = undefined;
  const manifest = manifestFor(project, base);
  const listed = DEPENDENCY_FIELDS.flatMap((field) => Object.keys(recordOf(existing?.[field])));
  const lost = listed.filter((name) => !project.tree.get(name));
  if (lost.length > 0)
    context.reporter.warn(`package.json listed packages that the set lacks, and no longer does: ${someOf(lost)}`);
  const lockfile = {
    name: stringOf(manifest.name) ?? basename(dir),
    version: manifest.version,
    lockfileVersion: 3,
    requires: true,
    packages: entriesFor(project, manifest),
  };
  const indent = /^[ \t]+(?=")/m.exec(existingText ?? '')?.[0] ?? 2;
  const files = new Map<string, string | Buffer>([
    ...project.vendored,
    ...npmrcFor(set, dir, context),
    ['package-lock.json', `${JSON.stringify(lockfile, null, indent)}\n`],
    ['package.json', `${JSON.stringify(manifest, null, indent)}\n`],
  ]);
  for (const [path, content] of files) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    replaceFile(join(dir, path), content, replaced.get(path));
  }
  await warnOfNpmLimits(project.tree, manifest, context.reporter);
  return [...files.keys()].map((path) => join(dir, path));
}

/** npm drops what nothing needs, so the project names every package that no other leads to. */
function manifestFor(project: Project, base: Manifest): Manifest {
  const { tree } = project;
  // npm reads a linked folder's own manifest, which knows nothing of `--with`.
  const needs = (node: Node): Node[] =>
    tree.dependenciesOf(node).filter(({ name }) => !node.editable || !node.with?.includes(name));
  const declaredIn = (name: string): (typeof DEPENDENCY_FIELDS)[number] | undefined =>
    DEPENDENCY_FIELDS.find((field) => Object.hasOwn(recordOf(base[field]), name));
  const needed = new Set(tree.nodes.flatMap(needs));
  const top = tree.nodes.filter((node) => node.under === '');
  const named = top.filter((node) => node.direct || node.editable || declaredIn(node.name) || !needed.has(node));
  const roots = [...new Set([...named, ...entryPoints([...named, ...top], needs)])];
  // npm does not read pnpm's list of workspaces, so those become `file:` dependencies.
  const workspaces = new Set(base.workspaces ? findWorkspaces(tree.dir, base) : []);
  const manifest: Manifest = { ...base };
  for (const field of DEPENDENCY_FIELDS) manifest[field] = undefined;
  for (const node of roots.sort((a, b) => compareText(a.name, b.name))) {
    const declared = declaredIn(node.name);
    if (!declared && node.editable && workspaces.has(node.folder as string)) continue;
    const field =
      node.marker !== null && node.manifest?.os !== undefined ? 'optionalDependencies' : (declared ?? 'dependencies');
    const written = declared && stringOf((base[declared] as Manifest)[node.name]);
    const isKept = written && isFromRegistry(node) && meetsSpec(written, node);
    manifest[field] = {
      ...(manifest[field] as Manifest | undefined),
      [node.name]: isKept ? written : specOf(node, project),
    };
  }
  return manifest;
}
