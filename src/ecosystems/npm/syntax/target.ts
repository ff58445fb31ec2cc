// Reads and writes the part of a requirement line that names an npm package.
import type { TargetContext } from '../../../model/dialect.js';
import { FreezeError, SpanError } from '../../../model/errors.js';
import type { Pin } from '../../../model/pin.js';
import type { Target } from '../../../model/requirement.js';
import { REGISTRY } from '../../../model/source.js';
import { refuseSpecifier } from '../../../parser/specifier-errors.js';
import { isVcsUrl, parseVcsUrl } from '../../../parser/vcs-url.js';
import { localPath } from '../../../template/local-path.js';
import { exactVersion, isPipClause, npmRange, parseRange } from './ranges.js';
import { isPackageName, parseAlias, sourceOfSpec, TARBALL_ENDING } from './spec.js';

const NAME = /^(?:@[\w.~!*'()-]+\/)?(?:[\w.*'-]|[~!](?!=))+/;
/** Nearly every line of a frozen file has this form, which needs no full parse. */
const PLAIN_PIN = /^((?:@[a-z\d][\w.-]*\/)?[a-z\d][\w.-]*)==(\d+\.\d+\.\d+)$/;
const MAX_CLAUSES = 64;
const NO_TARGET: Target = {
  name: null,
  aliasOf: null,
  extras: [],
  specifier: '',
  version: null,
  source: REGISTRY,
  location: null,
};

/** A specifier is `@` and one of npm's ranges or tags, or else pip's clauses without spaces. */
export function parseTarget(text: string, context: TargetContext): Target {
  const { editable, baseDir } = context;
  const pin = editable ? null : PLAIN_PIN.exec(text);
  if (pin && isPackageName(pin[1] as string) && exactVersion(pin[2] as string) === pin[2]) {
    const version = pin[2];
    return {
      name: pin[1] as string,
      aliasOf: null,
      extras: [],
      specifier: `==${version}`,
      version,
      source: REGISTRY,
      location: null,
    };
  }
  const name = NAME.exec(text)?.[0] ?? '';
  const rest = text.slice(name.length);
  const isBareLocation =
    /^[\\/:+]/.test(rest) ||
    /^(?:\.|~[\\/]|\$)/.test(text) ||
    !name ||
    /^git@[^/]*:/.test(text.replace(/^git@npm:.*/, ''));
  const isArchive = rest === '' && TARBALL_ENDING.test(name);
  if (isBareLocation || isArchive || (editable && !/^\s*@/.test(rest))) return locatedTarget(text, context);

  checkName(name, 0);
  const [, gap, spec] = /^(\s*@\s*)(.*)$/s.exec(rest) ?? [];
  if (gap === undefined || spec === undefined) return pipTarget(name, rest, text);
  const span = { offset: name.length + gap.length, length: spec.length };
  const alias = parseAlias(spec);
  if (alias) checkName(alias.name, span.offset + 4);
  else if (editable || sourceOfSpec(spec, baseDir)) return { ...locatedTarget(spec, context), name };
  const range = alias?.range ?? spec;
  if (editable || (!alias && range === '') || (range !== '' && !isRangeOrTag(range))) {
    throw new SpanError(`\`${spec}\` is not a range, a tag, a URL or a path`, span, hintForSpec(name, spec));
  }
  return {
    ...NO_TARGET,
    name,
    aliasOf: alias?.name ?? null,
    specifier: range && `@${range}`,
    version: exactVersion(range),
  };
}

export function withVersion(text: string, { name, aliasOf, specifier, version: old }: Target, version: string): string {
  if (aliasOf) return `${text.slice(0, text.indexOf('npm:', name?.length))}npm:${aliasOf}@${version}`;
  const rest = text.slice(name?.length);
  if (specifier.startsWith('@')) return `${name}${old ? /^\s*@\s*/.exec(rest)?.[0] : '=='}${version}`;
  const [, before = '', after = ''] = /^(\s*)[=!<>~]+(\s*)/.exec(rest) ?? [];
  return `${name}${before}==${after}${version}`;
}

export function formatTarget(pin: Pin, { name, location }: { name: string; location: string | null }): string {
  if (location === null) {
    if (pin.packageName !== name) return `${name} @ npm:${pin.packageName}${pin.version ? `@${pin.version}` : ''}`;
    return pin.version ? `${name}==${pin.version}` : name;
  }
  if (!pin.editable) return `${name} @ ${location}`;
  if (!isVcsUrl(location)) return name === pin.packageName && !pin.lacksManifest ? location : `${location}#egg=${name}`;
  const [address, fragment] = location.split('#');
  return `${address}#egg=${name}${fragment ? `&${fragment}` : ''}`;
}

function checkName(name: string, offset: number): void {
  if (isPackageName(name)) return;
  const hint = 'a name is `name` or `@scope/name`; a path starts with `./`';
  throw new SpanError(`\`${name}\` is not a package name`, { offset, length: name.length }, hint);
}

function isRangeOrTag(range: string): boolean {
  if (/^[A-Za-z][\w.-]*$/.test(range)) return true;
  // A loose reading skips the words that it does not know, such as a second package.
  const words = range.split(/\s+|\|\|/).filter((word) => !/^(?:|-|[<>=~^]+)$/.test(word));
  return parseRange(range) !== null && !range.includes(',') && words.every((word) => parseRange(word) !== null);
}

function hintForSpec(name: string, spec: string): string {
  if (spec.startsWith('workspace:')) return 'link the workspace by its path: `-e ./packages/NAME`';
  if (spec.includes(',')) return `write \`${name}${spec}\`, or npm's form with spaces for commas`;
  return /\s/.test(spec) ? 'give each package a line of its own' : `write \`${name}@^1.2\` or \`${name}==1.2.3\``;
}

function pipTarget(name: string, rest: string, text: string): Target {
  const inner = rest.trim().replace(/^\((.*)\)$/s, '$1');
  const clauses = inner.split(',').map((clause) => clause.trim().replace(/^([=!<>~]+)\s+/, '$1'));
  if (inner === '') return { ...NO_TARGET, name };
  if (clauses.at(-1) === '' && clauses.length > 1) clauses.pop();
  if (clauses.length > MAX_CLAUSES) {
    throw new FreezeError('limit', `the range has more than ${MAX_CLAUSES} clauses`, { hint: 'name one version' });
  }
  if (!clauses.every(isPipClause)) refuseNpmSpecifier(name, inner, text);
  const specifier = clauses.join(',');
  const isExact = clauses.length === 1 && specifier.startsWith('==');
  return { ...NO_TARGET, name, specifier, version: isExact ? exactVersion(npmRange(specifier)) : null };
}

function refuseNpmSpecifier(name: string, specifier: string, text: string): never {
  const span = { offset: text.indexOf(specifier, name.length), length: specifier.length };
  if (specifier.startsWith('[')) {
    throw new SpanError(
      'npm packages have no extras',
      span,
      'remove them; for a Python file, use `--ecosystem python`',
    );
  }
  const range = specifier.replace(/^=+\s*(?=[\^~a-z])/i, '');
  const isNpmSpelling = /^(?:\^|~\s*\d)|\|\||\.x\b/.test(range) || (range !== specifier && !/^v\d/.test(range));
  if (isNpmSpelling && isRangeOrTag(range)) {
    throw new SpanError("npm's own ranges and tags follow an `@`", span, `write \`${name}@${range}\``);
  }
  return refuseSpecifier({ name, text, offset: span.offset, isClause: isPipClause, example: '1.2.3' });
}

function locatedTarget(text: string, { editable, baseDir, comesFrom }: TargetContext): Target {
  const [, path = text, pathEgg] = /^(.*)#egg=([^#&]*)$/s.exec(isVcsUrl(text) ? '' : text) ?? [];
  const isFolder = editable && !isVcsUrl(path) && !/^(?:[a-z][a-z0-9+.-]+:|git@|[\\/]|~[\\/]|[a-z]:)/i.test(path);
  const named = sourceOfSpec(isFolder ? `./${path}` : path, baseDir, comesFrom);
  // A line spells a path as pip does, where a manifest's path is plain text.
  const source =
    named?.kind === 'path' && !/^(?:link|portal):/.test(path) ? { ...named, path: localPath(baseDir, path) } : named;
  const span = { offset: 0, length: text.length };
  if (!source || path.includes('\0')) {
    const hint = 'write a name, `name==1.2.3`, `./path`, `https://…/name.tgz` or `git+https://…`';
    throw new SpanError(`\`${text}\` is not a package, a URL or a path`, span, hint);
  }
  if (editable && (source.kind === 'url' || (source.kind === 'path' && TARBALL_ENDING.test(source.path)))) {
    throw new SpanError(
      'only a folder or a repository can be editable',
      span,
      'remove `-e`, or write `git+` before the URL',
    );
  }
  if (editable && /^[^\\/]*[=<>]/.test(path) && source.kind === 'path') {
    throw new SpanError('only a folder or a repository can be editable', span, 'remove `-e`');
  }
  const name = (isVcsUrl(text) ? parseVcsUrl(text).egg : pathEgg) ?? null;
  if (name !== null) checkName(name, Math.max(0, text.lastIndexOf(name)));
  return { ...NO_TARGET, name, source, location: path };
}
