/*
 * Reads and writes the part of a line that names a package:
 *
 * target = NAME [ extras ] ( [ "(" ] specifier [ ")" ] | "@" location ) | location [ extras ]
 *
 * pip asks the disk whether a word is a path. Here a path has a slash, a leading dot or an archive's ending,
 * so that a file reads the same on every machine.
 */
import { Address } from '../../../model/address.js';
import type { TargetContext } from '../../../model/dialect.js';
import { FreezeError, SpanError } from '../../../model/errors.js';
import type { Pin } from '../../../model/pin.js';
import type { Target } from '../../../model/requirement.js';
import { REGISTRY, type Source } from '../../../model/source.js';
import { refuseSpecifier } from '../../../parser/specifier-errors.js';
import { guessSshPath, isScpLike, isVcsUrl, parseVcsUrl } from '../../../parser/vcs-url.js';
import { localPath } from '../../../template/local-path.js';
import { ARCHIVE, fileNameOf, isName, NAME, parseFileName } from './names.js';
import { exactVersion, isClause, isStandard } from './versions.js';

const HEAD = new RegExp(`^(${NAME})(?:\\s*\\[([^\\]]*)\\])?`);
const URL_START = /^[a-z][a-z0-9+.-]+:\/\/|^file:/i;

export function parseTarget(text: string, context: TargetContext): Target {
  const { editable } = context;
  const [head = '', name, extras] = HEAD.exec(text) ?? [];
  const rest = text.slice(head.length).trimStart();
  if (name && rest.startsWith('@')) {
    const location = rest.slice(1).trim();
    if (isLocation(location)) return { ...parseLocation(location, context), name, extras: parseExtras(extras) };
    const span = { offset: text.length - rest.length, length: rest.length };
    throw new SpanError(
      '`@` takes a URL for Python packages',
      span,
      `write \`${name}==VERSION\`, or use \`--ecosystem npm\``,
    );
  }
  const hasOperator = name !== undefined && /^[=!<>~(]/.test(rest);
  if (!hasOperator && (editable || isLocation(text))) return parseLocation(text, context);
  if (editable) throw notEditable(text);
  if (!name) {
    const hint = 'a name has letters, digits, `.`, `_` and `-`; a path starts with `./`';
    throw new SpanError(`\`${text}\` is not a Python requirement`, { offset: 0, length: text.length }, hint);
  }
  const clauses = (/^\((.*)\)$/.exec(rest)?.[1] ?? rest).split(',');
  const squeezed = clauses.map((clause) => clause.trim().replace(/^([=!<>~]+)\s+/, '$1'));
  if (squeezed.at(-1) === '') squeezed.pop();
  if (!squeezed.every(isClause)) refuseRest(text, head, rest);
  const specifier = squeezed.join(',');
  const version = exactVersion(specifier);
  return { name, aliasOf: null, extras: parseExtras(extras), specifier, version, source: REGISTRY, location: null };
}

function refuseRest(text: string, head: string, rest: string): never {
  const offset = text.length - rest.length;
  const late = /\s*(\[[^\]]*\])$/.exec(rest);
  if (!late || late.index === 0) return refuseSpecifier({ name: head, text, offset, isClause, example: '1.2.3' });
  const hint = `write \`${head}${late[1]}${rest.slice(0, late.index)}\``;
  throw new SpanError('extras stand before the version', { offset: offset + late.index, length: late[0].length }, hint);
}

function isLocation(text: string): boolean {
  const bare = text.replace(/\[[^\]]*\]$/, '');
  return isVcsUrl(text) || URL_START.test(text) || /^(?:\.|\$\{)|^(?!@)[^=<>]*[\\/]/.test(text) || ARCHIVE.test(bare);
}

function parseExtras(list: string | undefined): string[] {
  const extras = (list ?? '').split(',').flatMap((extra) => extra.trim() || []);
  const odd = extras.find((extra) => !isName(extra));
  if (odd === undefined) return extras;
  throw new FreezeError('syntax', `\`${odd}\` is not the name of an extra`, { hint: 'write `name[one,two]`' });
}

function parseLocation(text: string, context: TargetContext): Target {
  const { editable } = context;
  const isUrl = isVcsUrl(text) || URL_START.test(text);
  const [, location = text, trailing] = (isUrl && text.includes('#') ? null : /^(.+?)\[([^\]]*)\]$/.exec(text)) ?? [];
  const source = sourceOf(location, context);
  if (editable && (source.kind === 'url' || (source.kind === 'path' && ARCHIVE.test(source.path))))
    throw notEditable(text);
  const egg = isUrl ? /[#&]egg=([^&]*)/.exec(location)?.[1] : undefined;
  // Old files have a version after the name, as in `#egg=Pylons==dev`.
  const [eggHead = '', eggName, eggExtras] = HEAD.exec(egg ?? '') ?? [];
  if (egg && (!eggName || !/^(?:$|[=!<>~])/.test(egg.slice(eggHead.length)))) {
    throw new FreezeError('syntax', `\`${egg}\` is not a package name`, { hint: 'write `#egg=name`' });
  }
  const wheel = /\.whl$/i.test(fileNameOf(location)) ? parseFileName(fileNameOf(location)) : undefined;
  const name = eggName ?? wheel?.name ?? null;
  return {
    name,
    aliasOf: null,
    extras: parseExtras(trailing ?? eggExtras),
    specifier: '',
    version: null,
    source,
    location,
  };
}

function sourceOf(location: string, { baseDir, comesFrom }: TargetContext): Source {
  if (isVcsUrl(location)) return parseVcsUrl(location, comesFrom).source;
  if (/^(?:https?|ftp):\/\//i.test(location))
    return { kind: 'url', url: new Address(withPlainEgg(location), comesFrom) };
  return { kind: 'path', path: localPath(baseDir, location.replace(/^(file:[^#]*)#.*/is, '$1')) };
}

function notEditable(text: string): FreezeError {
  return new FreezeError('syntax', `\`${text}\` cannot be editable`, {
    hint: '`-e` takes a folder, or a repository such as `git+https://host/path#egg=name`',
  });
}

/** pip takes a version from before PEP 440 only after `===`. */
export function exactly(version: string): string {
  // A line would lose this white space unnoticed, since versions compare as equal without it.
  if (version !== version.trim())
    throw new FreezeError('syntax', `${JSON.stringify(version)} is not a version`, {
      hint: 'mend the metadata that it comes from',
    });
  return `${isStandard(version) ? '==' : '==='}${version}`;
}

export function withVersion(text: string, target: Target, version: string): string {
  const head = HEAD.exec(text)?.[0] ?? '';
  const [, before = '', after = ''] = /^(\s*\(?\s*)[=!<>~]+(\s*)/.exec(text.slice(head.length)) ?? [];
  const operator = target.specifier.startsWith('===') || !isStandard(version) ? '===' : '==';
  return `${head}${before}${operator}${after}${version}${before.includes('(') ? ')' : ''}`;
}

export function formatExtras(extras: readonly string[]): string {
  return extras.length > 0 ? `[${extras.join(',')}]` : '';
}

export function formatTarget(pin: Pin, spelling: { name: string; extras: string[]; location: string | null }): string {
  const { name, location } = spelling;
  const extras = formatExtras(spelling.extras);
  if (location === null) return name + extras + (pin.version === null ? '' : exactly(pin.version));
  // pip 26 takes no extras in `#egg=`, so they need the form `name[extra] @ URL`, which editables have from pip 25.1.
  if (extras !== '' && (location.includes('#') ? /^[\w+-]{2,}:/.test(location) : isVcsUrl(location)))
    return `${name}${extras} @ ${portableUrl(withoutEgg(location), null)}`;
  // Extras can follow a path, but after a `file:` URL only an editable's can.
  const isPath = /^file:/.test(location)
    ? pin.editable || extras === ''
    : !isVcsUrl(location) && !URL_START.test(location);
  if (isPath) return location + extras;
  return pin.editable ? portableUrl(location, name) : `${name}${extras} @ ${portableUrl(location, null)}`;
}

/** pip reads no scp-like address, and no editable's address that lacks a name. */
export function portableUrl(location: string, egg: string | null): string {
  const scpLike = isVcsUrl(location) ? parseVcsUrl(location).source.url.storable : '';
  const start = isScpLike(scpLike) ? (guessSshPath(scpLike).isInHome ? '/~/' : '/') : undefined;
  const url = start ? location.replace(/^git\+(?:ssh:\/\/)?([^:]+):\/?/i, `git+ssh://$1${start}`) : location;
  if (egg === null || /[#&]egg=/.test(url)) return withPlainEgg(url);
  return url.includes('#') ? url.replace('#', `#egg=${egg}&`) : `${url}#egg=${egg}`;
}

/** pip 26 refuses an `#egg=` that holds more than a name. */
function withPlainEgg(url: string): string {
  return url.replace(new RegExp(`([#&]egg=${NAME})[[=!<>~][^&]*`), '$1');
}

function withoutEgg(url: string): string {
  return url.replace(/(?<=[#&])egg=[^&]*&|[#&]egg=[^&]*$/, '');
}
