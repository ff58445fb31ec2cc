import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readTextIfPresent, realPath } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import { pinLabel } from '../../../model/pin.js';
import { someOf } from '../../../text/wording.js';
import { warnOfMissingHashes } from '../../../transaction/warnings.js';
import { edgesOf, platformRuleOf, readManifest } from '../manifest/manifest.js';
import type { Job } from '../resolve/job.js';
import { hashesInFragment } from '../store/verify.js';
import { markerOfRule } from '../syntax/platform.js';
import type { Copy, PinTree } from '../tree/tree.js';
import { edgesOfCopy, meetsEdge } from '../tree/unmet.js';

const LOCKFILES = {
  'npm-shrinkwrap.json': 'npm',
  'package-lock.json': 'npm',
  'yarn.lock': 'yarn',
  'bun.lock': 'bun',
} as const;

/** Says what will surprise the user later about the copies that have just arrived. */
export async function adviseOnArrivals(tree: PinTree, job: Job): Promise<void> {
  const arrived = tree.copies.filter((copy) => !copy.at);
  for (const copy of arrived) if (copy.isForeignFolder) adviseOnLink(copy, tree, job);
  for (const copy of arrived) adviseOnPlatform(copy, job);
  warnOfUnverified(arrived, job);
  const names = new Set(tree.copies.flatMap(({ name, packageName }) => [name, packageName]));
  for (const name of job.settings.allowScripts ?? []) {
    if (!names.has(name)) job.context.reporter.warn(`\`--allow-scripts ${name}\` names no package of the set`);
  }
  if (job.global || arrived.length === 0) return;
  const contradiction = againstManifest(tree, job) ?? (await againstLockfile(arrived, job));
  if (!contradiction) return;
  job.context.reporter.warn(`${contradiction}, so the next \`npm install\` would undo this`, {
    hint: '`freeze export -r FILE DIR` writes a package.json and a lockfile that agree with a frozen set',
  });
}

/** A tarball from a plain URL has no registry to vouch for it. */
export function warnOfUnverified(copies: Copy[], { fetcher, context }: Job): void {
  const unverified = copies.filter(({ source, content, requirement }) => {
    if (!content || requirement?.hashes.length) return false;
    return source.kind === 'url' ? hashesInFragment(source.url).length === 0 : fetcher.findLinks?.isUnverified(content);
  });
  warnOfMissingHashes(unverified.map(pinLabel), context.reporter);
}

/** A pin is installed as it is written, since the tree that it was frozen from may have been forced. */
function adviseOnPlatform(copy: Copy, { applies, context }: Job): void {
  const marker = copy.manifest && !copy.editable ? markerOfRule(platformRuleOf(copy.manifest)) : null;
  if (applies(marker)) return;
  context.reporter.warn(`${pinLabel(copy)} runs only where ${marker}`, {
    place: copy.requirement?.place,
    hint: `give its line a marker: \`; ${marker}\``,
  });
}

function adviseOnLink(link: Copy, tree: PinTree, { context }: Job): void {
  const loads = (name: string): string | undefined => {
    for (let dir = link.folder as string; ; dir = dirname(dir)) {
      if (existsSync(join(dir, 'node_modules', name))) return realPath(join(dir, 'node_modules', name));
      if (dir === dirname(dir)) return undefined;
    }
  };
  const edges = edgesOfCopy(link, false);
  const isDoubled = ({ name, kind }: (typeof edges)[number]): boolean => {
    const ours = /peer/i.test(kind) ? tree.get(name) : undefined;
    return ours !== undefined && ![undefined, ours.folder, realPath(tree.pathOf(ours))].includes(loads(name));
  };
  const doubled = edges.filter(isDoubled).map(({ name }) => name);
  const missing = edges
    .filter(({ name, kind }) => (kind === 'prod' || kind === 'peer') && !loads(name))
    .map(({ name }) => name);
  const hint = 'move the folder into the environment, and it shares the packages there';
  if (doubled.length > 0)
    context.reporter.warn(`${link.name} would load a second copy of its peer ${someOf(doubled)}`, { hint });
  if (missing.length > 0) {
    context.reporter.warn(
      `${link.name} lies outside the environment and keeps its own dependencies, but lacks ${someOf(missing)}`,
      {
        hint: `install them there, or ${hint}`,
      },
    );
  }
}

function againstManifest(tree: PinTree, { dir }: Job): string | undefined {
  for (const edge of edgesOf(readManifest(dir) ?? {}, { dev: true })) {
    const copy = tree.get(edge.name);
    if (copy && !copy.at && !meetsEdge(edge, copy))
      return `package.json asks for ${edge.name}@${edge.spec}, not ${pinLabel(copy)}`;
  }
  return undefined;
}

async function againstLockfile(arrived: Copy[], { dir }: Job): Promise<string | undefined> {
  const [file, format] = Object.entries(LOCKFILES).find(([name]) => existsSync(join(dir, name))) ?? [];
  if (!file || !format) return undefined;
  const { readLockfile } = await import('../lockfiles/index.js');
  const readFile = async (path: string): Promise<string | undefined> => readTextIfPresent(join(dir, path));
  try {
    const { nodes } = await readLockfile(format, (await readFile(file)) ?? '', { file, dir, readFile });
    const locked = new Set(nodes.map(({ name, version }) => `${name} ${version}`));
    const unknown = arrived.filter(
      ({ source, packageName, version }) => source.kind === 'registry' && !locked.has(`${packageName} ${version}`),
    );
    return unknown.length > 0 ? `${file} does not have ${someOf(unknown.map(pinLabel), 3)}` : undefined;
  } catch (error) {
    if (error instanceof FreezeError) return undefined;
    throw error;
  }
}
