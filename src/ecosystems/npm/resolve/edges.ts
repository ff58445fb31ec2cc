// A frozen file lists no edges. For `why`, they are found from the manifests of its packages.
import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { mapPins, type Pin, pinLabel, type PinSet } from '../../../model/pin.js';
import { isPinned } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { intactManifest, versionOf } from '../manifest/manifest.js';
import { Fetcher } from '../store/fetcher.js';
import type { Node } from '../tree/node.js';
import { treeOf } from '../tree/tree.js';

/** Each manifest comes from the environment if that has the package, and else from the store or the registry. */
export async function addEdges(set: PinSet, dir: string, context: Context): Promise<PinSet> {
  const fetcher = new Fetcher(
    context,
    set.options.filter(({ remote }) => !remote),
  );
  const bare = treeOf(dir, set.pins);
  let failure: FreezeError | undefined;
  const withManifest = async (node: Node): Promise<Node> => {
    const manifest = intactManifest(bare.folderOf(node) ?? dir);
    if (manifest && (node.version === null || versionOf(manifest) === node.version)) return { ...node, manifest };
    try {
      return (isPinned(node) && failure?.code !== 'network' && (await fetcher.withManifest(node))) || node;
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      failure = error;
      return node;
    }
  };
  const tree = bare.with(await mapLimited(bare.nodes, 24, withManifest));
  const unknown = tree.nodes.filter(({ manifest, marker }) => !manifest && marker === null);
  if (unknown.length > 0)
    context.reporter.warn(`what these depend on is not known: ${someOf(unknown.map(pinLabel), 3)}`, {
      hint: failure?.message,
    });

  const pins = new Map<Node | null | undefined, Pin>(
    set.pins.toReversed().map((pin) => [tree.get(pin.name, pin.under), pin]),
  );
  return mapPins(set, (pin) => {
    const node = tree.get(pin.name, pin.under);
    if (!node?.manifest || pins.get(node) !== pin) return pin;
    return {
      ...pin,
      edges: tree.edgesOf(node, { dev: true }).map((edge) => ({ ...edge, to: pins.get(edge.to) ?? null })),
    };
  });
}
