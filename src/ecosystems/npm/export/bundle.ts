import { createHash } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import { without } from '../../../collections.js';
import { shownPath } from '../../../disk/files.js';
import { type BundleContents, type BundleRequest, PACKAGES, PATCHES, SOURCES } from '../../../model/bundle.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { hashOf, hexOf } from '../../../model/hashes.js';
import type { Patch } from '../../../model/patch.js';
import { isPinned, type Requirement, type SetOption } from '../../../model/requirement.js';
import { placeKey, type Source, type VcsSource } from '../../../model/source.js';
import { underPackage } from '../../../model/under.js';
import { patchFilesOf } from '../../../template/patch.js';
import { someOf } from '../../../text/wording.js';
import { readManifest } from '../manifest/manifest.js';
import { hasOption, type Job } from '../resolve/job.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import type { Node } from '../tree/node.js';
import { treeOf } from '../tree/tree.js';
import { refuseUnmet, unmetEdges } from '../tree/unmet.js';
import { loadFrozenSet } from './frozen-set.js';

/** Gathers the tarballs of a frozen set. Repositories, URLs and folders become fixed copies, named by path. */
export async function bundle(request: BundleRequest, projectDir: string, context: Context): Promise<void> {
  const { dir, kept, set } = request;
  const findLinks = kept.flatMap((value): SetOption[] =>
    basename(dirname(value)) === PACKAGES ? [{ name: 'find-links', value, remote: false }] : [],
  );
  const reused = new Map<string, string>();
  const requirements = set.requirements.map((line) => fromEarlierRun(line, request, reused));
  const linked = { ...set, requirements, options: [...set.options, ...findLinks] };
  const { tree, contents, job } = await loadFrozenSet(linked, projectDir, { context, settings: request });

  const files: BundleContents['files'] = new Map();
  // A linked folder becomes a copy, so the `--under` values inside it change. They are kept here by folder.
  const unders = new Map(
    tree.nodes.flatMap((node) => (node.editable && node.under === '' ? [[tree.folderOf(node), node.name]] : [])),
  );
  const pins: Node[] = [];
  for (const node of tree.nodes) {
    const under = unders.get(tree.parentFolderOf(node.under)) ?? node.under;
    if (!node.editable) unders.set(tree.folderOf(node), underPackage(under, node.name));
    const copy: Node = {
      ...node,
      under,
      patches: await bundledPatches(node, { files, dir, context }),
      editable: false,
      folder: undefined,
      isExternal: undefined,
      requirement: undefined,
    };
    if (!job.applies(node.marker)) {
      pins.push(copy);
      continue;
    }
    if (node.editable) refuseUnpackable(node);
    const content = contents.get(node) ?? (await job.fetcher.contentOf(copy));
    const path =
      (node.source.kind === 'path' && reused.get(node.source.path)) || freePath(node, content.integrity, files);
    files.set(path, { hash: content.integrity, read: () => job.fetcher.store.tarballOf(content) });
    const source: Source = node.source.kind === 'registry' ? node.source : { kind: 'path', path: join(dir, path) };
    pins.push({ ...copy, source, manifest: content.manifest, hashes: [content.integrity] });
  }
  const options = set.options.filter(({ name }) => name === 'legacy-peer-deps');
  const bundled = { pins: withOverrides(pins, job), options };
  const unbuilt = tree.nodes.filter((node) => contents.get(node)?.build === 'skipped').map(({ name }) => name);
  if (unbuilt.length > 0)
    context.reporter.warn(`bundled unbuilt, and may not work: ${someOf(unbuilt)}`, {
      hint: `to build, add \`--allow-scripts ${unbuilt.join(',')}\``,
    });
  await request.store({ set: bundled, files });
}

/** A link may lead to any folder, but only a package can be packed. */
function refuseUnpackable({ name, folder, requirement }: Node): void {
  if (folder === undefined || readManifest(folder)) return;
  throw new FreezeError('install', `${name} cannot be bundled, because ${shownPath(folder)} has no package.json`, {
    place: requirement?.place,
    hint: 'build it first if it is a `publishConfig.directory`, or else give the folder a package.json',
  });
}

/** A patch's name ends in its hash, so that an edited one never replaces the file that the earlier list names. */
async function bundledPatches(
  node: Node,
  { files, dir, context }: { files: BundleContents['files']; dir: string; context: Context },
): Promise<Patch[]> {
  return (await patchFilesOf(node, context)).map(({ text }) => {
    const hash = hashOf(text, 'sha256');
    const path = `${PATCHES}/${fileNameOf(node.packageName)}+${hexOf(hash).slice(0, 16)}.patch`;
    files.set(path, { hash, read: () => text });
    return { source: { kind: 'path', path: join(dir, path) }, sha256: hexOf(hash) };
  });
}

function fileNameOf(packageName: string): string {
  return packageName
    .replace('@', '')
    .replace('/', '-')
    .replace(/[^\w.-]/g, '_');
}

/** The name of a commit's tarball ends in this digest, so that a later run need not ask the repository again. */
function digestOf(source: VcsSource, isBuilt: boolean | undefined): string {
  return createHash('sha256')
    .update(`${placeKey(source)} ${source.revision?.toLowerCase()} ${isBuilt === true}`)
    .digest('hex')
    .slice(0, 16);
}

function fromEarlierRun(
  line: Requirement,
  { kept, allowScripts }: BundleRequest,
  reused: Map<string, string>,
): Requirement {
  const { source } = line;
  if (source.kind !== 'vcs' || !isPinned(line) || line.constraint || line.name === null) return line;
  const ending = `+${digestOf(source, line.allowScripts || allowScripts?.includes(line.name))}.tgz`;
  const path = kept.find((file) => file.endsWith(ending));
  if (!path) return line;
  reused.set(path, `${SOURCES}/${basename(path)}`);
  return { ...line, editable: false, source: { kind: 'path', path }, override: true };
}

/** Named as `npm pack` would, unless another package has that name on a file system that ignores case. */
function freePath(
  { packageName, version, source, allowScripts }: Node,
  integrity: string,
  files: BundleContents['files'],
): string {
  const stem = `${fileNameOf(packageName)}-${version ?? '0.0.0'}`;
  const marked = `${stem}+${source.kind === 'vcs' ? digestOf(source, allowScripts) : hexOf(integrity).slice(0, 16)}.tgz`;
  if (source.kind !== 'registry') return `${SOURCES}/${marked}`;
  const plain = `${PACKAGES}/${stem}.tgz`;
  const rival = files.get(plain);
  return stem === stem.toLowerCase() && (!rival || rival.hash === integrity) ? plain : `${PACKAGES}/${marked}`;
}

/** A dependent that names a repository now gets its tarball, which needs `--override`. Refuses a set that is incomplete. */
function withOverrides(pins: Node[], job: Job): Node[] {
  const otherPlatforms = pins.filter((pin) => !job.applies(pin.marker));
  const tree = treeOf(job.dir, without(pins, otherPlatforms), {
    otherPlatforms,
    legacyPeerDeps: hasOption(job, 'legacy-peer-deps'),
  });
  const edges = tree.nodes.flatMap((node) => tree.edgesOf(node));
  const excluded = new Set(edges.flatMap(({ spec, to }) => (to && !meetsSpec(spec, to) ? to : [])));
  const withOverride = (pin: Node): Node =>
    pin.source.kind === 'path' && job.applies(pin.marker) ? { ...pin, override: excluded.has(pin) } : pin;
  const hint =
    'a folder outside the environment keeps its own dependencies: move it inside, or pin them, and freeze again';
  refuseUnmet(unmetEdges(tree.with(tree.nodes.map(withOverride))), hint);
  return pins.map(withOverride);
}
