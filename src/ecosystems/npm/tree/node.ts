import { type Edge, type Pin, slotKey } from '../../../model/pin.js';
import { formatUnder } from '../../../model/under.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import { bundledNames, edgesOf, type Manifest, platformRuleOf } from '../manifest/manifest.js';
import { markerOfRule } from '../syntax/platform.js';

/** A pin in a tree, with what an install has learned of it. Learning more makes a new node. */
export interface Node extends Pin {
  /** Its `package.json`, from the disk, the store or the registry. */
  readonly manifest?: Manifest;
  /** Present where its patches have changed its name, version or dependencies on disk. */
  readonly published?: PublishedManifest;
  /** The sha512 of the archive that its URL or path gave in this run. */
  readonly integrity?: string;
  /** The branch or tag that its commit was taken from. */
  readonly askedRevision?: string;
  /** The names in the `node_modules` of its tarball's bundle, which has the bundled packages' own dependencies too. */
  readonly bundled?: readonly string[];
  /** Its install scripts, or its build, have run. */
  readonly built?: boolean;
  /** The versions of the packages that its tarball holds in `node_modules` without declaring a bundle, by name. */
  readonly undeclared?: Readonly<Record<string, string | null>>;
  /** An editable in a folder of the user's outside the environment, which keeps its own dependencies. */
  readonly isExternal?: boolean;
  /** An editable whose checkout this run has cloned or moved. */
  readonly isNewCheckout?: boolean;
}

export interface PublishedManifest {
  /** The fields that installs use, as they are in the tarball. */
  readonly fields: Manifest;
  /** The hash of the same fields after the patches. */
  readonly patchedHash: string;
}

export function slotOf({ name, under }: Pick<Pin, 'name' | 'under'>): string {
  return slotKey(name, under);
}

/** The name of the top-level package that a node is, or lies in. */
export function topName({ name, under }: Pin): string {
  return /^(?:@[^/]*\/)?[^/]*/.exec(under || name)?.[0] ?? name;
}

/** The dependencies that the tree must provide for a node, not yet resolved. Only an editable has dev ones. */
export function declaredEdges(
  node: Pick<Node, 'manifest' | 'editable' | 'with' | 'without'>,
  { dev = false } = {},
): Edge<never>[] {
  const { manifest, editable } = node;
  if (!manifest) return [];
  // A linked folder has no tarball for anything to be bundled in.
  if (editable) return modifiedEdges(edgesOf(manifest, { dev }), node);
  const bundled = bundledNames(manifest);
  return modifiedEdges(
    edgesOf(manifest).filter(({ name }) => !bundled.includes(name)),
    node,
  );
}

/** A manifest's edges under `--with` and `--without`. A line gives no range, so whatever lies there meets the new edge. */
export function modifiedEdges<T>(
  edges: Edge<T>[],
  { with: added = [], without = [] }: Pick<Node, 'with' | 'without'>,
): Edge<T>[] {
  if (added.length + without.length === 0) return edges;
  const kept = edges.filter(
    ({ name, kind }) => !without.includes(name) && !(kind === 'optionalPeer' && added.includes(name)),
  );
  const gained = added.filter((name) => !kept.some((edge) => edge.name === name));
  return [...kept, ...gained.map((name): Edge<T> => ({ name, spec: '*', kind: 'prod', to: null }))];
}

/** The marker for the platforms that a package's manifest admits; null if it admits all. */
export function platformMarkerOf({ manifest, editable }: Node): string | null {
  return manifest && !editable ? markerOfRule(platformRuleOf(manifest)) : null;
}

/** The `--under` value for a linked folder; undefined if the folder lies outside the environment, or is it. */
export function underFolder(dir: string, folder: string | undefined): string | undefined {
  const isInside = folder !== undefined && folder !== dir && isWithin(dir, folder);
  return isInside ? formatUnder({ workspace: posixRelative(dir, folder), chain: [] }) : undefined;
}
