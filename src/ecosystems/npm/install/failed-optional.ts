// As in npm, an optional dependency whose script fails is removed, and the install goes on without it.
import { reachable, without } from '../../../collections.js';
import { placed } from '../../../model/errors.js';
import { pinLabel } from '../../../model/pin.js';
import type { Reporter } from '../../../model/reporter.js';
import { someOf } from '../../../text/wording.js';
import type { Job } from '../resolve/job.js';
import type { Node } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';
import { DependencyTypes } from './dependency-types.js';
import type { FetchedPlan } from './plan.js';
import type { ScriptError } from './run-script.js';

/** A package from a repository is built as it is fetched, so the failure of a required one is known before any change. */
export function refuseFailedBuilds({ plan: { tree }, contents }: FetchedPlan, job: Job): void {
  let types: DependencyTypes | undefined;
  for (const [node, { buildFailure }] of contents) {
    if (!buildFailure) continue;
    types ??= new DependencyTypes(tree, job);
    if (!types.isOnly(node, 'optional')) throw placed(buildFailure, node.requirement?.place);
  }
}

/** The packages that go with failed ones: those that cannot do without them, and those that nothing else needs. */
export function optionalSet(failed: Iterable<Node>, tree: Tree, { roots }: DependencyTypes): Node[] {
  const required = tree.nodes.flatMap((from) =>
    tree.dependenciesOf(from, ['prod', 'dev', 'peer']).map((to) => ({ from, to })),
  );
  const edgesTo = Map.groupBy(required, ({ to }) => to);
  const broken = reachable(failed, (node) => (edgesTo.get(node) ?? []).map(({ from }) => from));
  const needed = reachable(without([...roots.keys()], broken), (node) => without(tree.dependenciesOf(node), broken));
  // A nested package cannot stay without the folder around it.
  return without(tree.nodes, treeOf(tree.dir, [...needed]).nodes);
}

export function warnOfFailedOptional(
  node: Node,
  { error, removed, reporter }: { error: ScriptError; removed: readonly Node[]; reporter: Reporter },
): void {
  const others = without(removed, [node]).map(pinLabel);
  const company = others.length > 0 ? `, along with ${someOf(others)}` : '';
  const lastLine = error.output.split('\n').at(-1);
  reporter.warn(`the optional ${node.name} is left out${company}, because ${error.failure}: ${lastLine}`, {
    hint: 'the next install that asks for it tries again; to do without it, freeze this environment',
  });
}
