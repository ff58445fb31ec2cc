// What an install tells the user: its report, and warnings of what would surprise them later.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { compareText, without } from '../../../collections.js';
import { realPath } from '../../../disk/files.js';
import { unlessExpected } from '../../../model/errors.js';
import type { InstallReport } from '../../../model/install.js';
import { isPeer, pinLabel } from '../../../model/pin.js';
import type { Reporter } from '../../../model/reporter.js';
import { someOf } from '../../../text/wording.js';
import { lockfilesIn } from '../lockfiles/index.js';
import { edgesOf, type Manifest, readManifest } from '../manifest/manifest.js';
import type { Job } from '../resolve/job.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import { foldersByPath, lookUp } from '../tree/lookup.js';
import { declaredEdges, type Node, platformMarkerOf, slotOf } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import { warnOfConstraintPatches } from './patches.js';
import type { FetchedPlan, Plan } from './plan.js';
import { hasPrepareScript, hasScripts } from './scripts.js';

export function reportOf({ plan, contents }: FetchedPlan): InstallReport {
  const arrived = [...plan.unpack, ...plan.link, ...plan.tree.nodes.filter((node) => node.isNewCheckout)];
  const withoutScripts = arrived.filter((node) => !node.allowScripts && !node.isExternal);
  const isUnbuilt = (node: Node): boolean =>
    node.editable ? node.source.kind === 'vcs' && hasPrepareScript(node) : contents.get(node)?.build === 'skipped';
  const names = (nodes: Node[]): string[] => [...new Set(nodes.map(({ name }) => name))].sort(compareText);
  return {
    changes: [...plan.changes],
    total: plan.tree.nodes.length,
    skippedScripts: names(withoutScripts.filter((node) => hasScripts(node, contents.get(node)))),
    unbuilt: names(withoutScripts.filter(isUnbuilt)),
  };
}

export async function warnAboutNewPackages({ plan, contents }: FetchedPlan, job: Job): Promise<void> {
  const { tree, unpack, link } = plan;
  const { reporter } = job.context;
  for (const node of link) if (node.isExternal) warnAboutExternalLink(node, tree, reporter);
  for (const node of unpack) {
    // A pin is installed as it is written, since the tree that it was frozen from may have been forced.
    const marker = platformMarkerOf({ ...node, manifest: contents.get(node)?.manifest });
    if (job.applies(marker)) continue;
    reporter.warn(`${pinLabel(node)} runs only where ${marker}`, {
      place: node.requirement?.place,
      hint: `give its line a marker: \`; ${marker}\``,
    });
  }
  for (const [node, { patchedManifest }] of contents)
    if (patchedManifest) warnOfPatchedNeeds(node, patchedManifest, { tree, reporter });
  warnOfConstraintPatches(unpack, job);
  job.fetcher.warnOfUnverified(unpack, contents);
  const names = new Set(tree.nodes.flatMap(({ name, packageName }) => [name, packageName]));
  for (const name of without(job.settings.allowScripts ?? [], names))
    reporter.warn(`\`--allow-scripts ${name}\` names no package of the set`);
  if (job.global || unpack.length + link.length === 0) return;
  const isPending = (file: string): boolean =>
    job.settings.pendingFiles?.map(realPath).includes(realPath(join(job.dir, file))) === true;
  const disagreement =
    (isPending('package.json') ? undefined : againstManifest(plan)) ??
    (lockfilesIn(job.dir).some(({ file }) => isPending(file))
      ? undefined
      : await againstLockfile(plan).catch(unlessExpected));
  if (!disagreement) return;
  reporter.warn(`${disagreement}, so the next \`npm install\` would undo this`, {
    hint: '`freeze export -r FILE DIR` writes a package.json and a lockfile that agree with a frozen set',
  });
}

/** Names the packages that something needed before this install, and nothing needs after it. */
export function noteExtraneous(before: Tree, after: Tree, reporter: Reporter): void {
  const neededIn = (tree: Tree): Set<string> =>
    new Set(tree.nodes.flatMap((node) => tree.dependenciesOf(node)).map(slotOf));
  const [was, is] = [neededIn(before), neededIn(after)];
  const extraneous = after.nodes.filter((node) => !node.direct && was.has(slotOf(node)) && !is.has(slotOf(node)));
  if (extraneous.length === 0) return;
  reporter.notice(`these stay, though no package needs them now: ${someOf(extraneous.map(pinLabel))}`, {
    hint: '`freeze lock` drops them from a frozen file, and `freeze sync` then removes them',
  });
}

function warnOfPatchedNeeds(
  node: Node,
  manifest: Manifest,
  { tree, reporter }: { tree: Tree; reporter: Reporter },
): void {
  const published = new Set(edgesOf(node.manifest ?? {}).map(({ name }) => name));
  const lacking = declaredEdges({ ...node, manifest }).flatMap(({ name, kind }) =>
    kind === 'prod' && !published.has(name) && !tree.resolve(node, name) ? name : [],
  );
  if (lacking.length === 0) return;
  reporter.warn(`a patch adds dependencies to ${pinLabel(node)} that are not installed: ${someOf(lacking)}`, {
    place: node.requirement?.place,
    hint: `if it loads them, add \`--with ${lacking.join(',')}\` to its line, and a line for each`,
  });
}

function warnAboutExternalLink(link: Node, tree: Tree, reporter: Reporter): void {
  const folderAt = foldersByPath((dir) => ({
    get: (name) =>
      existsSync(join(dir, 'node_modules', name)) ? realPath(join(dir, 'node_modules', name)) : undefined,
  }));
  const doubled: string[] = [];
  const missing: string[] = [];
  for (const edge of declaredEdges(link)) {
    const loaded = lookUp(folderAt(link.folder as string), edge.name);
    const ours = isPeer(edge) ? tree.get(edge.name) : undefined;
    if (loaded && ours && ![ours.folder, realPath(tree.pathOf(ours))].includes(loaded)) doubled.push(edge.name);
    if (!loaded && (edge.kind === 'prod' || edge.kind === 'peer')) missing.push(edge.name);
  }
  const hint = 'move the folder into the environment, and it shares the packages there';
  if (doubled.length > 0)
    reporter.warn(`${link.name} would load a second copy of its peer ${someOf(doubled)}`, { hint });
  if (missing.length === 0) return;
  reporter.warn(
    `${link.name} lies outside the environment and keeps its own dependencies, but lacks ${someOf(missing)}`,
    {
      hint: `install them there, or ${hint}`,
    },
  );
}

function againstManifest({ tree, unpack, link }: Plan): string | undefined {
  const arrived = new Set([...unpack, ...link]);
  for (const { name, spec } of edgesOf(readManifest(tree.dir) ?? {}, { dev: true })) {
    const node = tree.get(name);
    if (node && arrived.has(node) && !meetsSpec(spec, node))
      return `package.json asks for ${name}@${spec}, not ${pinLabel(node)}`;
  }
  return undefined;
}

async function againstLockfile({ tree, unpack }: Plan): Promise<string | undefined> {
  const present = lockfilesIn(tree.dir).filter(({ takesHoistedTree }) => takesHoistedTree);
  const lockfile = present.find(({ format }) => format === 'npm') ?? present[0];
  if (!lockfile) return undefined;
  const locked = new Set((await lockfile.read()).nodes.map(({ packageName, version }) => `${packageName} ${version}`));
  const unknown = unpack.filter(
    ({ source, packageName, version }) => source.kind === 'registry' && !locked.has(`${packageName} ${version}`),
  );
  return unknown.length > 0 ? `${lockfile.file} does not have ${someOf(unknown.map(pinLabel), 3)}` : undefined;
}
