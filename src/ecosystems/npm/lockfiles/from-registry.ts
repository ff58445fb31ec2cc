// Asks the registry for what a lockfile's format leaves out: platforms, peers, and the dependencies as published.
import { mapLimited, reachable } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { isPeer, pinLabel, requiredTargetsOf } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { recordOf } from '../../../parser/values.js';
import { someOf } from '../../../text/wording.js';
import { noteDifferences } from '../tree/differences.js';
import { type GraphNode, isPlatformRecorded } from '../tree/graph.js';
import type { LockfileGraph } from './lockfile.js';

export async function completeFromRegistry(
  graph: LockfileGraph,
  options: readonly SetOption[],
  context: Context,
): Promise<void> {
  const required = reachable([...requiredTargetsOf(graph), ...graph.workspaces], requiredTargetsOf);
  const lacksPlatform = (node: GraphNode): boolean => !required.has(node) && !isPlatformRecorded(node);
  const incomplete = graph.nodes.filter(
    (node) => node.source.kind === 'registry' && (graph.lacksPeers || node.changedBy || lacksPlatform(node)),
  );
  if (incomplete.length === 0) return;
  const remote = new (await import('../registry/remote-nodes.js')).RemoteNodes(context, options);
  const unanswered: GraphNode[] = [];
  await mapLimited(incomplete, 24, async (node) => {
    const found = await remote.find({ name: node.name, spec: node.version as string });
    if (!found) return void unanswered.push(node);
    if (graph.lacksPeers || lacksPlatform(node))
      Object.assign(node, { platform: found.platform, hasScripts: found.hasScripts });
    if (node.changedBy) noteDifferences(node, found.edges);
    // Yarn 1 knows nothing of a peer that only `peerDependenciesMeta` names.
    const peers = graph.lacksPeers ? recordOf(found.manifest?.peerDependencies) : {};
    for (const edge of found.edges.filter((one) => isPeer(one) && Object.hasOwn(peers, one.name)))
      if (!node.edges.some(({ name }) => name === edge.name)) node.edges.push({ ...edge });
  });

  const report = (level: 'warn' | 'notice', text: string, names: string[]): void => {
    const hint = remote.failure ?? remote.missing;
    if (names.length > 0) context.reporter[level](`${text}: ${someOf([...new Set(names)].sort(), 3)}`, { hint });
  };
  const changedBy = (cause: GraphNode['changedBy']): string[] =>
    unanswered.filter((node) => node.changedBy === cause).map(pinLabel);
  const unmarked = unanswered.filter(lacksPlatform).map(({ name }) => name);
  report('warn', 'the lockfile does not say which platforms these are for, so they get no marker', unmarked);
  report(
    'warn',
    'the project may change what these depend on, and their manifests could not be compared with the lockfile',
    changedBy('settings'),
  );
  // The folders keep such an edge in any case, and the manifest nearly always has it too.
  report(
    'notice',
    'these may lack a `--with` for a built-in package extension, since their manifests could not be read',
    changedBy('built-in extensions'),
  );
}
