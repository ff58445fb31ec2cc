import { NONE } from '../collections.js';
import { realPath } from '../disk/files.js';
import { LIMITS } from '../limits.js';
import { type ComesFrom, remoteRefusal } from '../model/address.js';
import type { Dialect } from '../model/dialect.js';
import { FreezeError, placed, SpanError } from '../model/errors.js';
import { parseHash } from '../model/hashes.js';
import { formatMarker, variablesOf } from '../model/marker.js';
import type { Patch } from '../model/patch.js';
import type { Reporter } from '../model/reporter.js';
import type { Layer, Requirement, Target } from '../model/requirement.js';
import { isLocalSource } from '../model/source.js';
import { formatUnder, parseUnder } from '../model/under.js';
import { expandVariables, restoreVariables, variablesIn } from '../model/variables.js';
import { placeIn } from '../parser/logical-line.js';
import { parseMarker } from '../parser/marker.js';
import { scopeOf } from '../parser/options.js';
import type { Origin } from '../parser/parse.js';
import type { RequirementStatement, Token, WrittenOption } from '../parser/statement.js';
import { closestWord } from '../text/similar.js';
import type { Document } from './document.js';
import { parsePatch } from './patch.js';

/** The context in which all lines of one file are read. */
export interface Reading {
  dialect: Dialect;
  origin: Origin;
  /** The folder that the file's relative paths start from. */
  baseDir: string;
  /** The file, through which the patches that it names are opened. */
  document?: Document;
  comesFrom: ComesFrom;
  constraint: boolean;
  reporter: Reporter;
  /** The lines are only compared with others, so a remote file's paths are just text. */
  isOnlyCompared?: boolean;
}

/** The values of the options that a line may repeat. */
interface OptionLists {
  hashes: string[];
  under: Set<string>;
  patches: Patch[];
  with: Set<string>;
  without: Set<string>;
  buildOptions: [string, string][];
}

export function readRequirement(statement: RequirementStatement, reading: Reading, layer: Layer): Requirement {
  const { target, marker, editable, comment } = statement;
  const named = located(statement, target, reading, () => readTarget(target.text, editable, reading));
  // The fields are listed one by one, since a spread makes every requirement several times slower and larger.
  const requirement: Requirement = {
    name: named.name,
    aliasOf: named.aliasOf,
    extras: named.extras.length > 0 ? named.extras : NONE,
    specifier: named.specifier,
    version: named.version,
    source: named.source,
    location: named.location,
    editable,
    marker: marker && located(statement, marker, reading, () => readMarker(marker.text, reading)),
    under: NONE,
    hashes: NONE,
    override: false,
    allowScripts: false,
    patches: NONE,
    with: NONE,
    without: NONE,
    buildOptions: NONE,
    constraint: reading.constraint,
    preference: false,
    leftOut: NONE,
    text: target.text,
    comment: comment?.text.replace(/^#+/, '').trim() || null,
    comesFrom: reading.comesFrom,
    layer,
    place: placeIn(reading.origin, statement, statement.subject),
  };
  // Most lines are just their target, and an equal string would take the memory twice.
  if (requirement.place.text === target.text) requirement.place.text = target.text;
  if (statement.options.length > 0) applyOptions(requirement, statement, reading);
  return requirement;
}

function applyOptions(requirement: Requirement, statement: RequirementStatement, reading: Reading): void {
  const lists: OptionLists = {
    hashes: [],
    under: new Set(),
    patches: [],
    with: new Set(),
    without: new Set(),
    buildOptions: [],
  };
  for (const option of statement.options)
    located(statement, option, reading, () => applyOption(option, { requirement, lists }, reading));
  if (lists.hashes.length > 0) requirement.hashes = lists.hashes.slice();
  if (lists.under.size > 0) requirement.under = [...lists.under];
  if (lists.patches.length > 0) requirement.patches = lists.patches;
  if (lists.with.size > 0) requirement.with = [...lists.with];
  if (lists.without.size > 0) requirement.without = [...lists.without];
  if (lists.buildOptions.length > 0) requirement.buildOptions = lists.buildOptions;
}

/** Runs `read`, and gives its error the place of `span`. */
export function located<T>(
  statement: { raw: string; line: number },
  span: Token | WrittenOption,
  reading: Pick<Reading, 'origin'>,
  read: () => T,
): T {
  try {
    return read();
  } catch (error) {
    const exact = error instanceof SpanError && 'text' in span && span.text.length === span.end - span.start;
    const start = span.start + (exact ? error.span.offset : 0);
    throw placed(
      error,
      placeIn(reading.origin, statement, { start, end: exact ? start + error.span.length : span.end }),
    );
  }
}

export function checkOption({ name, value }: WrittenOption, { dialect, comesFrom }: Reading): void {
  if (!dialect.options.includes(name)) {
    throw new FreezeError('ecosystem', `\`--${name}\` has no meaning for ${dialect.name} packages`, {
      hint: 'remove it, or name the right ecosystem with `--ecosystem`',
    });
  }
  if (comesFrom === 'remote' && value) refuseVariables(value.text);
}

function refuseVariables(text: string): void {
  const [variable] = variablesIn(text);
  if (variable) throw remoteRefusal(`read the variable ${variable}`);
}

function readTarget(text: string, editable: boolean, reading: Reading): Target {
  if (text.length > LIMITS.targetLength) {
    throw new FreezeError('limit', `the requirement is longer than ${LIMITS.targetLength} characters`, {
      hint: 'give each requirement a line of its own',
    });
  }
  if (reading.comesFrom === 'remote') refuseVariables(text);
  const target = parseWithVariables(text, editable, reading);
  const { source } = target;
  if (reading.comesFrom === 'remote' && isLocalSource(source)) {
    if (reading.isOnlyCompared && source.kind === 'path') return target;
    throw remoteRefusal('name a local path');
  }
  return source.kind === 'path' ? { ...target, source: { kind: 'path', path: realPath(source.path) } } : target;
}

/** A URL keeps its variables until it is fetched, so that no secret is held in a requirement. */
function parseWithVariables(text: string, editable: boolean, { dialect, baseDir, comesFrom }: Reading): Target {
  const parse = (written: string): Target => dialect.parseTarget(written, { editable, baseDir, comesFrom });
  const variables = comesFrom === 'user' ? variablesIn(text) : [];
  if (variables.length === 0) return parse(text);
  const allSet = variables.every((name) => process.env[name]);
  try {
    const written = parse(text);
    const { source } = written;
    const inUrl = source.kind === 'url' || (source.kind === 'vcs' && variablesIn(source.revision ?? '').length === 0);
    if (inUrl || (source.kind !== 'registry' && !allSet)) return written;
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
  }
  const expanded = expandVariables(text);
  const restore = (value: string): string => restoreVariables(value, variables);
  try {
    const { source, location, ...rest } = parse(expanded);
    const concealed = 'url' in source ? { ...source, url: source.url.edit(restore) } : source;
    return { ...rest, source: concealed, location: location && restore(location) };
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    throw new FreezeError(error.code, restore(error.message), { hint: error.hint && restore(error.hint) });
  }
}

function readMarker(text: string, { dialect, comesFrom }: Reading): string {
  // pip expands variables in a marker too.
  if (comesFrom === 'remote') refuseVariables(text);
  const marker = parseMarker(text);
  const unknown = variablesOf(marker).find((variable) => !dialect.markerVariables.includes(variable));
  if (unknown === undefined) return formatMarker(marker);
  const meant = closestWord(unknown, dialect.markerVariables);
  const known = dialect.markerVariables.slice(0, 6).join(', ');
  throw new SpanError(
    `\`${unknown}\` is not a marker variable for ${dialect.name} packages`,
    { offset: Math.max(0, text.indexOf(unknown)), length: unknown.length },
    meant ? `write \`${meant}\`` : `a value needs quotes, as in "${unknown}"; variables include ${known}`,
  );
}

function applyOption(
  option: WrittenOption,
  { requirement, lists }: { requirement: Requirement; lists: OptionLists },
  reading: Reading,
): void {
  checkOption(option, reading);
  const { name } = option;
  const value = option.value?.text ?? '';
  const { place } = requirement;
  if (name === 'hash') lists.hashes.push(parseHash(value));
  else if (name === 'under') readParents(value, reading).forEach((parent) => lists.under.add(parent));
  else if (name === 'patch') lists.patches.push(readPatchOption(value, requirement, reading));
  else if (name === 'with' || name === 'without') addNames(name, value, lists, reading);
  else if (name === 'override') requirement.override = true;
  else if (name === 'allow-scripts' && reading.comesFrom !== 'remote') requirement.allowScripts = true;
  else if (name === 'allow-scripts') reading.reporter.notice('a remote file cannot allow scripts', { place });
  else if (scopeOf(name) === 'line') lists.buildOptions.push([name, value]);
  else
    reading.reporter.warn(`\`--${name}\` has no effect after a requirement`, { place, hint: 'give it its own line' });
}

function readPatchOption(value: string, { editable }: Requirement, reading: Reading): Patch {
  if (!editable) return parsePatch(value, reading);
  throw new FreezeError('syntax', 'an editable cannot be patched, since it is linked and not copied', {
    hint: 'edit its files, or remove `-e` to install a copy',
  });
}

function addNames(option: 'with' | 'without', value: string, lists: OptionLists, reading: Reading): void {
  const example = `write \`--${option} a,@scope/b\``;
  const names = value.split(',').flatMap((entry) => entry.trim() || []);
  if (names.length === 0) throw new FreezeError('syntax', `\`--${option}\` names no package`, { hint: example });
  for (const name of names) checkName(name, example, reading);
  const opposite = lists[option === 'with' ? 'without' : 'with'];
  const both = names.find((name) => opposite.has(name));
  if (both !== undefined)
    throw new FreezeError('syntax', `both \`--with\` and \`--without\` name ${both}`, { hint: 'remove one of them' });
  for (const name of names) lists[option].add(name);
}

function checkName(name: string, hint: string, { dialect, baseDir, comesFrom }: Reading): void {
  if (dialect.parseTarget(name, { editable: false, baseDir, comesFrom }).name !== name)
    throw new FreezeError('syntax', `\`${name}\` is not a package name`, { hint });
}

function readParents(value: string, reading: Reading): string[] {
  const parents = value.split(',').flatMap((entry) => entry.trim().replaceAll('\\', '/') || []);
  if (parents.length === 0)
    throw new FreezeError('syntax', '`--under` names no package', { hint: 'write `--under a,b`' });
  return parents.map((entry) => {
    const parent = parseUnder(entry);
    for (const name of parent.chain) checkName(name, 'write `--under a,b/@scope/c`', reading);
    return formatUnder(parent);
  });
}
