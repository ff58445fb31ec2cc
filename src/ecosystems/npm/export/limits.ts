import type { Reporter } from '../../../model/reporter.js';
import { isWithin } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { edgesOf, type Manifest } from '../manifest/manifest.js';
import { arboristClass } from '../store/arborist-class.js';
import { foreignProtocol } from '../syntax/protocols.js';
import { slotOf } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';

interface VirtualNode {
  edgesOut: Map<string, { name: string; spec: string; rawSpec: string; valid: boolean }>;
}

/** Warns of what `npm ci` will not reproduce from the project that was written into the tree's folder. */
export async function warnOfNpmLimits(tree: Tree, manifest: Manifest, reporter: Reporter): Promise<void> {
  const twins = [...Map.groupBy(tree.nodes, (node) => slotOf(node).toLowerCase()).values()].filter(
    ({ length }) => length > 1,
  );
  if (twins.length > 0) {
    const names = twins.map((group) => group.map(({ name }) => name).join(' and '));
    reporter.warn(`npm installs only one of two names that differ in case: ${someOf(names)}`, {
      hint: 'give one of them an alias, or install the set with `freeze install`',
    });
  }
  const outside = tree.nodes.filter(({ editable, folder }) => editable && !isWithin(tree.dir, folder as string));
  if (outside.length > 0) {
    reporter.warn(
      `linked folders outside the export will not load its packages: ${someOf(outside.map(({ name }) => name))}`,
      {
        hint: 'export into the project that holds them, with `--force`',
      },
    );
  }
  const pruned = tree.nodes.flatMap((node) =>
    node.editable
      ? (node.with ?? []).flatMap((name) => (tree.resolve(node, name)?.under ? `${name} (for ${node.name})` : []))
      : [],
  );
  if (pruned.length > 0) {
    reporter.warn(`npm drops a nested copy that a linked folder loads only through \`--with\`: ${someOf(pruned)}`, {
      hint: "add it to the dependencies in that folder's package.json",
    });
  }
  const foreign = tree.nodes.flatMap((node) =>
    node.editable
      ? edgesOf(node.manifest ?? {}, { dev: true }).flatMap(({ name, spec }) =>
          foreignProtocol(spec) ? `${name}@${spec} (in ${node.name})` : [],
        )
      : [],
  );
  if (foreign.length > 0) {
    reporter.warn(`\`npm ci\` will refuse these specs of other package managers: ${someOf(foreign, 3)}`, {
      hint: 'replace them with ranges, or install the set with `freeze sync`',
    });
  }
  for (const field of ['patchedDependencies', 'packageExtensions'].filter((one) => manifest[one])) {
    reporter.warn(`npm 12 will refuse a lockfile that does not record the \`${field}\` of package.json`, {
      hint: 'remove that field: the exported packages already have what it says',
    });
  }
  const broken = manifest.overrides ? await brokenOverrides(tree.dir) : [];
  if (broken.length > 0) {
    reporter.warn(
      `the set does not obey the \`overrides\` of package.json, so \`npm ci\` will refuse it: ${someOf(broken)}`,
      {
        hint: 'remove those overrides, or resolve with them: `freeze lock -r package.json`',
      },
    );
  }
}

async function brokenOverrides(path: string): Promise<string[]> {
  const Arborist = arboristClass<{ loadVirtual(): Promise<{ inventory: Map<string, VirtualNode> }> }>();
  const { inventory } = await new Arborist({ path }).loadVirtual();
  const edges = [...inventory.values()].flatMap(({ edgesOut }) => [...edgesOut.values()]);
  return [
    ...new Set(
      edges.flatMap(({ name, spec, rawSpec, valid }) => (!valid && spec !== rawSpec ? `${name}@${spec}` : [])),
    ),
  ];
}
