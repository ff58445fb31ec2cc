// Checks that a line that freeze writes parses back to the requirement that was meant.
import { realPath } from '../disk/files.js';
import type { Dialect } from '../model/dialect.js';
import { hexOf } from '../model/hashes.js';
import { formatMarker } from '../model/marker.js';
import type { Patch } from '../model/patch.js';
import type { Pin } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import type { Layer, Requirement } from '../model/requirement.js';
import { placeKey, type Source } from '../model/source.js';
import { parseMarker } from '../parser/marker.js';
import { scopeOf } from '../parser/options.js';
import type { RequirementStatement } from '../parser/statement.js';
import { isScpLike } from '../parser/vcs-url.js';
import { type Reading, readRequirement } from '../template/requirement.js';
import { type Instruction, writeLine } from '../template/write-line.js';
import { percentDecoded } from '../text/percent-encoding.js';
import type { FreezeJob } from './job.js';
import { isAtPlace, isSamePackage } from './match.js';
import type { Modifications } from './modifications.js';
import { isNameless } from './subject.js';

type Job = Pick<FreezeJob, 'dialect' | 'baseDir'>;

/** The parts of a requirement other than its target. */
export type Terms = Pick<Requirement, 'marker' | 'under' | 'hashes' | 'override' | 'allowScripts' | 'buildOptions'> &
  Modifications;

interface Meaning {
  label: string;
  terms: Terms;
  isTarget(read: Requirement): boolean;
  original?: RequirementStatement;
}

const SILENT = createReporter();
const NO_LAYER: Layer = { includedBy: [] };

/** Returns the first spelling that parses back to `meaning`, with the parsed requirement. */
export function writeRequirement(
  spellings: string[],
  meaning: Meaning,
  { dialect, baseDir }: Job,
): { text: string; read: Requirement } {
  const { label, terms, isTarget, original } = meaning;
  const reading: Reading = {
    dialect,
    baseDir,
    origin: { file: '<output>' },
    comesFrom: 'user',
    constraint: false,
    reporter: SILENT,
  };
  let read: Requirement | undefined;
  const isMeant = (statement: Instruction): boolean => {
    if (statement.kind !== 'requirement') return false;
    // An option for the whole set has no effect on a requirement, so the terms below would not show it.
    if (setOptionsOn(statement) > (original ? setOptionsOn(original) : 0)) return false;
    read = readRequirement(statement, reading, NO_LAYER);
    return isTarget(read) && hasTerms(read, terms);
  };
  const text = writeLine(spellings, { dialect, label, isMeant, original });
  return { text, read: read as Requirement };
}

function setOptionsOn({ options }: RequirementStatement): number {
  return options.filter(({ name }) => scopeOf(name) !== 'line').length;
}

export function namesPin(read: Requirement, pin: Pin, dialect: Dialect): boolean {
  const { name, source, version, editable } = read;
  if (editable !== pin.editable) return false;
  if (name === null ? source.kind === 'registry' : dialect.keyOf(name) !== dialect.keyOf(pin.name) && !isNameless(pin))
    return false;
  if (source.kind === 'path')
    return [pin.folder, pin.source.kind === 'path' && realPath(pin.source.path)].includes(source.path);
  if (source.kind === 'registry') {
    const isVersion = pin.version === null || (version !== null && dialect.compareVersions(version, pin.version) === 0);
    return pin.source.kind === 'registry' && isVersion && isSamePackage(read, pin, dialect);
  }
  const isPlace = isAtPlace(read, pin) || unescapedPlace(source) === unescapedPlace(pin.source);
  if (source.kind !== 'vcs' || pin.source.kind !== 'vcs' || pin.source.revision === null) return isPlace;
  return isPlace && source.revision?.toLowerCase() === pin.source.revision.toLowerCase();
}

/** A server decodes the escapes of a URL. git does not decode those of `host:path`. */
function unescapedPlace(source: Source): string {
  return 'url' in source && !isScpLike(source.url.storable) ? percentDecoded(placeKey(source)) : placeKey(source);
}

function patchText({ source, sha256 }: Patch): string {
  return `${unescapedPlace(source)} ${sha256}`;
}

function hasTerms(read: Terms, terms: Terms): boolean {
  const isSame = (a: readonly unknown[], b: readonly unknown[]): boolean =>
    a.length === b.length && (a.length === 0 || JSON.stringify(a.toSorted()) === JSON.stringify(b.toSorted()));
  return (
    (read.marker === terms.marker ||
      (terms.marker !== null && read.marker === formatMarker(parseMarker(terms.marker)))) &&
    read.override === terms.override &&
    read.allowScripts === terms.allowScripts &&
    isSame(read.with, terms.with) &&
    isSame(read.without, terms.without) &&
    read.patches.map(patchText).join() === terms.patches.map(patchText).join() &&
    isSame(read.under, terms.under) &&
    isSame(read.hashes.map(hexOf), terms.hashes.map(hexOf)) &&
    isSame(read.buildOptions, terms.buildOptions)
  );
}
