// A frozen file lists no edges. For `why`, they are found from the manifests of its packages.
import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { mapPins, type Pin, pinLabel, type PinSet } from '../../../model/pin.js';
import { isPinned } from '../../../model/requirement.js';
import { stringOf } from '../../../parser/values.js';
import { someOf } from '../../../text/wording.js';
import { bundledNames, intactManifest, versionOf } from '../manifest/manifest.js';
import { Fetcher } from '../store/fetcher.js';
import type { Node } from '../tree/node.js';
import { treeOf } from '../tree/tree.js';

/** Each manifest comes from the environment if that has the package, and else from the store or the registry. */
export async function addEdges(set: PinSet, dir: string, context: Context, readsInstalled = true): Promise<PinSet> {
  const fetcher = new Fetcher(
    context,
    set.options.filter(({ remote }) => !remote),
  );
  const bare = treeOf(dir, set.pins);
  let failure: FreezeError | undefined;
  const withManifest = async (node: Node): Promise<Node> => {
    const linked = node.editable && node.source.kind === 'path' ? node.source.path : undefined;
    const folder = linked ?? (readsInstalled ? bare.folderOf(bare.get(node.name, node.under) ?? node) : undefined);
    const manifest = folder && intactManifest(folder);
    if (manifest && (node.version === null || versionOf(manifest) === node.version)) return { ...node, manifest };
    try {
      return (isPinned(node) && failure?.code !== 'network' && (await fetcher.withManifest(node))) || node;
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      failure = error;
      return node;
    }
  };
  const nodes = new Map(
    await mapLimited(set.pins, 24, async (pin) => [pin, identified(await withManifest(pin))] as const),
  );
  const tree = treeOf(dir, [...nodes.values()]);
  const unknown = tree.nodes.filter(({ manifest, marker }) => !manifest && marker === null);
  if (unknown.length > 0)
    context.reporter.warn(`what these depend on is not known: ${someOf(unknown.map(pinLabel), 3)}`, {
      hint: failure?.message,
    });

  const pins = new Map<Node | null | undefined, Pin>(
    [...nodes].reverse().map(([pin, { name, under }]) => [tree.get(name, under), pin]),
  );
  return mapPins(set, (pin) => {
    const { name, packageName, version } = nodes.get(pin) as Node;
    const node = tree.get(name, pin.under);
    if (!node?.manifest || pins.get(node) !== pin) return pin;
    return {
      ...{ ...pin, name, packageName, version },
      hasBundle: !pin.editable && bundledNames(node.manifest).length > 0,
      edges: tree.edgesOf(node, { dev: true }).map((edge) => ({ ...edge, to: pins.get(edge.to) ?? null })),
    };
  });
}

/** A line that names a repository or an archive gives no version, and may give no name. */
function identified(node: Node): Node {
  const { manifest, source, requirement } = node;
  if (!manifest || source.kind === 'registry') return node;
  const packageName = stringOf(manifest.name) ?? node.packageName;
  const name = requirement?.name === null ? packageName : node.name;
  return { ...node, name, packageName, version: node.version ?? versionOf(manifest) };
}
