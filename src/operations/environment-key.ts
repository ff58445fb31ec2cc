// Says when two runs may share an environment: their keys are equal only if they would install the same files.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { mapLimited, reachable } from '../collections.js';
import { Address } from '../model/address.js';
import type { Context } from '../model/context.js';
import { placed } from '../model/errors.js';
import { hashOf } from '../model/hashes.js';
import type { InstallRequest } from '../model/install.js';
import type { Requirement } from '../model/requirement.js';
import { existingPath } from '../template/local-path.js';
import { patchFilesOf } from '../template/patch.js';
import type { Session } from './session.js';

export async function environmentKey(
  { set, allowScripts = [], installer }: InstallRequest,
  { dialect, environment, context }: Session,
): Promise<string> {
  const linesOf = async (lines: readonly Requirement[]): Promise<unknown[]> =>
    mapLimited(lines, 8, (line) => contentOf(line, context));
  // Of two lines for one name, the one from the including file wins.
  const layers = [
    ...reachable(
      set.requirements.map(({ layer }) => layer),
      ({ includedBy }) => includedBy,
    ),
  ];
  const numbers = new Map(layers.map((layer, number) => [layer, number]));
  const includes = [
    set.requirements.map(({ layer }) => numbers.get(layer)),
    layers.map(({ includedBy }) => includedBy.map((layer) => numbers.get(layer))),
  ];
  // Without a hash, a name and a version are whatever the registry says, and each project may configure another.
  const isUnhashed = ({ source, hashes, constraint }: Requirement): boolean =>
    source.kind === 'registry' && hashes.length === 0 && !constraint;
  const registries = set.requirements.some(isUnhashed) ? await environment.configuredRegistries() : [];
  const facts = [
    ...[dialect.name, environment.runtimeKey(), installer, allowScripts.toSorted(), registries, includes],
    ...[
      set.options.map(({ name, value, address }) => [name, value, address]),
      await linesOf(set.requirements),
      await linesOf(set.without),
    ],
  ];
  const text = JSON.stringify(facts, function (this: Record<string, unknown>, name, value: unknown) {
    const original = this[name];
    return original instanceof Address ? original.cacheKey : value;
  });
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}

/** A line with the content of the local files that it names. A field that is not struck out here counts, a new one too. */
async function contentOf(line: Requirement, context: Context): Promise<object> {
  const { source, patches, place } = line;
  const spelling = { text: null, location: null, comment: null, place: null, layer: null, from: null };
  try {
    return {
      ...line,
      ...spelling,
      source: source.kind === 'path' ? hashOf(readFileSync(existingPath(source.path))) : source,
      patches: (await patchFilesOf({ patches }, context)).map(({ sha256 }) => sha256),
    };
  } catch (error) {
    throw placed(error, place);
  }
}
