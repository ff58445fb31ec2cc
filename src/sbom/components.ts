// Describes a package as a CycloneDX component.
import { compareText } from '../collections.js';
import type { Ecosystem } from '../model/ecosystem.js';
import { exportedUrl } from '../model/export.js';
import { algorithmOf, hexOf } from '../model/hashes.js';
import type { Patch } from '../model/patch.js';
import type { Pin } from '../model/pin.js';
import type { Source } from '../model/source.js';
import { dottedRelative } from '../text/paths.js';
import { percentEncoded } from '../text/percent-encoding.js';
import { purlOf, repositoryUrl } from './purl.js';

export interface Describing {
  ecosystem: Ecosystem;
  /** The folder that local paths start from. */
  dir: string;
}

/** A name for a package that is equal for all its copies, and holds no path of this machine. */
export function referenceOf(pin: Pin, { ecosystem, dir }: Describing): string {
  const { source, patches = [] } = pin;
  return [
    purlOf(pin, ecosystem) ?? ecosystem.dialect.keyOf(pin.packageName),
    ...(source.kind === 'path' ? [dottedRelative(dir, source.path)] : []),
    ...patches.map((patch) => `patch:${patch.sha256 ?? locationOf(patch, dir)}`),
  ].join('|');
}

/** `copies` are the pins of one package, under all its names, in all its folders and on all platforms. */
export function componentOf(reference: string, copies: readonly Pin[], describing: Describing): object {
  const { ecosystem, dir } = describing;
  const { keyOf } = ecosystem.dialect;
  const pin = copies[0] as Pin;
  const { source, patches = [] } = pin;
  const ofCopies = (valuesOf: (copy: Pin) => string | readonly string[]): string[] =>
    [...new Set(copies.flatMap(valuesOf))].sort(compareText);
  const properties = Object.entries({
    alias: ofCopies(({ name }) => (keyOf(name) === keyOf(pin.packageName) ? [] : name)),
    under: ofCopies(({ under }) => under || []),
    marker: copies.some(({ marker }) => marker === null) ? [] : ofCopies(({ marker }) => marker ?? []),
    path: source.kind === 'path' ? [dottedRelative(dir, source.path)] : [],
    'patch:sha256': patches.flatMap(({ sha256 }) => sha256 ?? []),
  }).flatMap(([name, values]) => values.map((value) => ({ name: `freeze:${name}`, value })));
  const hashes = ofCopies(({ hashes }) => hashes).map((hash) => ({
    alg: algorithmOf(hash).replace('sha', 'SHA-'),
    content: hexOf(hash),
  }));
  const diffs = patches.map((patch) => ({ type: 'unofficial', diff: { url: locationOf(patch, dir) } }));
  return {
    type: 'library',
    'bom-ref': reference,
    name: keyOf(pin.packageName),
    version: pin.version ?? undefined,
    purl: purlOf(pin, ecosystem),
    hashes: hashes.length > 0 ? hashes : undefined,
    externalReferences: externalReferencesOf(source),
    pedigree: diffs.length > 0 ? { patches: diffs } : undefined,
    properties: properties.length > 0 ? properties : undefined,
  };
}

function externalReferencesOf(source: Source): object[] | undefined {
  if (source.kind === 'url') return [{ type: 'distribution', url: asUri(exportedUrl(source.url)) }];
  if (source.kind !== 'vcs') return undefined;
  return [{ type: 'vcs', url: asUri(repositoryUrl(source)), comment: `revision ${source.revision}` }];
}

function locationOf({ source }: Patch, dir: string): string {
  if (source.kind === 'url') return asUri(exportedUrl(source.url));
  return dottedRelative(dir, source.path).replace(/[^\w./@+~-]/gu, percentEncoded);
}

/** A requirements file admits characters in an address that the schema does not. */
function asUri(url: string): string {
  return url.replace(/[^\w.~:/?#[\]@!$&'()*+,;=%-]|%(?![0-9a-f]{2})/giu, percentEncoded);
}
