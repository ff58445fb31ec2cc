// Writes `--patch`, `--with` and `--without`, which say how a package differs from what its author published.
import { compareText } from '../collections.js';
import { areSamePatches, type Patch } from '../model/patch.js';
import { type Pin, pinLabel } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import { samePlace } from '../model/source.js';
import { escapedUrl } from '../parser/spelling.js';
import { patchLabel, splitPatchValue } from '../template/patch.js';
import type { Entry } from '../template/template.js';
import { dottedRelative } from '../text/paths.js';
import { percentEncoded } from '../text/percent-encoding.js';
import type { Changes } from './edit.js';
import type { FreezeJob } from './job.js';

export type Modifications = Pick<Requirement, 'patches' | 'with' | 'without'>;

export function modificationsOf(pin: Pin): Modifications {
  return { patches: pin.patches ?? [], with: pin.with ?? [], without: pin.without ?? [] };
}

/** What a line of the user's is to say of its pin. What they typed stays, unless it would make the set untrue. */
export function mergedModifications(
  line: Requirement,
  pin: Pin,
  { names, reporter }: { names: ReadonlySet<string> } & Pick<FreezeJob, 'reporter'>,
): Modifications {
  const own = modificationsOf(pin);
  const isKnown = (patch: Patch): boolean =>
    own.patches.some((other) => samePlace(other.source, patch.source) || areSamePatches([other], [patch]));
  const lacking = line.patches.filter((patch) => !isKnown(patch));
  // Only freeze writes a hash, so a patch without one is a request that no install has met yet.
  const typed = lacking.filter(({ sha256 }) => sha256 === null);
  for (const patch of lacking) {
    const outcome = typed.includes(patch) ? '' : ', so its line loses that patch';
    reporter.warn(`${pinLabel(pin)} is not patched with ${patchLabel(patch)}${outcome}`, {
      place: line.place,
      hint: outcome ? undefined : '`freeze install` applies it',
    });
  }
  const isLoaded = (name: string): boolean => pin.edges?.some((edge) => edge.name === name && edge.to) ?? false;
  return {
    patches: [...own.patches, ...typed],
    with: [...new Set([...own.with, ...line.with.filter((name) => names.has(name))])],
    without: [...new Set([...own.without, ...line.without.filter((name) => !isLoaded(name))])],
  };
}

/** The options of a new line. */
export function modificationOptions(wanted: Modifications, baseDir: string): string[] {
  return [
    ...wanted.patches.map((patch) => patchOption(referenceOf(patch, baseDir), patch)),
    ...listOption('with', wanted.with),
    ...listOption('without', wanted.without),
  ];
}

/** The options to replace on a line whose paths start at `from`. Those that are right already keep their spelling. */
export function modificationEdits(
  { requirement, statement }: Entry,
  wanted: Modifications,
  { from, baseDir }: { from: string; baseDir: string },
): Changes['options'] {
  const edits: Changes['options'] = {};
  for (const name of ['with', 'without'] as const)
    if (listOption(name, wanted[name])[0] !== listOption(name, requirement[name])[0])
      edits[name] = listOption(name, wanted[name]);
  if (wanted.patches.length + requirement.patches.length === 0) return edits;

  const written = statement.options.flatMap(({ name, value }) => (name === 'patch' && value ? value.text : []));
  const staysValid = ({ source }: Patch): boolean =>
    requirement.comesFrom !== 'remote' && (source.kind === 'url' || from === baseDir);
  const values = wanted.patches.map((patch) => {
    const text = written[requirement.patches.findIndex(({ source }) => samePlace(source, patch.source))];
    return patchOption(text && staysValid(patch) ? splitPatchValue(text)[0] : referenceOf(patch, baseDir), patch);
  });
  const present = requirement.patches.map((patch, index) =>
    patchOption(splitPatchValue(written[index] as string)[0], patch),
  );
  return values.join('\n') === present.join('\n') ? edits : { patch: values, ...edits };
}

function listOption(name: string, names: readonly string[]): string[] {
  return names.length > 0 ? [`--${name} ${quotedWord(names.toSorted(compareText).join(','))}`] : [];
}

function patchOption(reference: string, { sha256 }: Patch): string {
  return `--patch ${quotedWord(sha256 === null ? reference : `${reference}#sha256=${sha256}`)}`;
}

function quotedWord(value: string): string {
  return value.includes('"') ? `'${value}'` : /[\s']/.test(value) ? `"${value}"` : value;
}

/** A path that a reader of lines could take for syntax is written as a `file:` URL, which can hold any character. */
function referenceOf({ source }: Patch, baseDir: string): string {
  if (source.kind === 'url') return escapedUrl(source.url.storable);
  const path = dottedRelative(baseDir, source.path);
  const odd = /[^\p{L}\p{N}\p{M}_./~+@,=:%-]/u;
  if (!odd.test(path)) return path.replace(/^\.\/(?![~-]|[^/]*:)/, '');
  return `file:${path.replace(new RegExp(`${odd.source}|%`, 'gu'), percentEncoded)}`;
}
