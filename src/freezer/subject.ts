// Spells the subject of a line: its target, with any `-e` and quotes.
import { isAbsolute, resolve } from 'node:path';
import type { Pin } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import { pathSpellings, quoted, urlSpellings } from '../parser/spelling.js';
import { formatVcsUrl, isVcsUrl, withRevision } from '../parser/vcs-url.js';
import type { Entry } from '../template/template.js';
import { splitFragment, withoutSecrets } from '../text/credentials.js';
import { dottedRelative } from '../text/paths.js';
import type { FreezeJob } from './job.js';
import { isAtPlace, isSamePackage, namesExactly } from './match.js';

type Job = Pick<FreezeJob, 'dialect' | 'baseDir'>;

/**
 * The candidate subjects for a line that is to name `pin`. They keep as much of the line's own spelling as possible.
 */
export function pinnedSubjects(entry: Entry, pin: Pin, from: string, job: Job): string[] {
  const { requirement } = entry;
  const { source, location, text } = requirement;
  const { dialect } = job;
  const isRenamed = requirement.name === null && pin.name !== pin.packageName;
  if (requirement.editable !== pin.editable || isRenamed || !isAtPlace(requirement, pin)) {
    return newSubjects(pin, job, requirement);
  }
  if (source.kind === 'registry') {
    if (!isSamePackage(requirement, pin, dialect)) return newSubjects(pin, job, requirement);
    const keepsText = pin.version === null || namesExactly(requirement, pin, dialect);
    return [withTarget(entry, keepsText ? text : dialect.withVersion(text, requirement, pin.version as string))];
  }
  const revision = source.kind === 'vcs' && pin.source.kind === 'vcs' && pin.source.revision;
  if (location === null) return rebasedSubjects(entry, from, job);
  const moved = !revision || namesExactly(requirement, pin, dialect) ? location : atRevision(location, revision);
  // Extras inside a URL are an old spelling that current tools refuse, so the dialect spells the whole target anew.
  const hasExtrasInUrl = requirement.extras.length > 0 && text.startsWith(location) && !/^file:(?!\/)/.test(location);
  if (hasExtrasInUrl && (source.kind === 'vcs' || /[#&]egg=/.test(location))) {
    const spelling = { name: requirement.name ?? pin.name, extras: [...requirement.extras] };
    return urlSpellings(moved).map((url) =>
      withTarget(entry, dialect.formatTarget(pin, { ...spelling, location: url })),
    );
  }
  if (!revision) return rebasedSubjects(entry, from, job);
  const egg = pin.editable && text === location ? pin.name : null;
  return urlSpellings(dialect.portableUrl?.(moved, egg) ?? moved).map((url) =>
    withTarget(entry, replaceLast(text, location, url)),
  );
}

function atRevision(location: string, revision: string): string {
  return isVcsUrl(location) ? withRevision(location, revision) : `${splitFragment(location)[0]}#${revision}`;
}

/** The candidate subjects for a line whose relative path starts at `from`, rebased for the output's folder. */
export function rebasedSubjects(entry: Entry, from: string, job: Job): string[] {
  const { source, location, text } = entry.requirement;
  if (source.kind !== 'path' || location === null || from === job.baseDir) return [withTarget(entry, text)];
  const isFixed = isAbsolute(location) || /^(?:~|\$\{|file:\/|[a-z]:[\\/])/i.test(location);
  if (isFixed) return [withTarget(entry, text)];
  const paths = location.includes('${')
    ? [dottedRelative(job.baseDir, resolve(from, location))]
    : pathSpellings(dottedRelative(job.baseDir, source.path));
  return paths.map((path) => withTarget(entry, replaceLast(text, location, path)));
}

export function newSubjects(pin: Pin, job: Job, like?: Requirement): string[] {
  const { source } = pin;
  if (source.kind === 'registry' && pin.version === null && pin.requirement) return [pin.requirement.text];
  const isSameName = like?.name && job.dialect.keyOf(like.name) === job.dialect.keyOf(pin.name);
  const name = isSameName ? (like.name as string) : pin.name;
  return locationsOf(pin, job, like).map((location) => {
    const target =
      (isNameless(pin) && location) ||
      job.dialect.formatTarget(pin, { name, extras: [...(like?.extras ?? [])], location });
    if (pin.editable) return `-e ${quoted(target)}`;
    // A few old names start with a dash, as an option does.
    if (target.startsWith('-')) return `"${target}"`;
    return source.kind === 'path' && / -|;/.test(target) ? quoted(target) : target;
  });
}

/** Whether the pin came from a line that gives only a path or URL, so that its real name is unknown. */
export function isNameless({ name, requirement }: Pin): boolean {
  return requirement?.name === null && name === withoutSecrets(requirement.location ?? '');
}

function locationsOf({ source, folder }: Pin, { baseDir }: Job, like?: Requirement): (string | null)[] {
  const asPath = like?.editable && like.source.kind === 'path' && like.source.path === folder;
  if (asPath || source.kind === 'path')
    return pathSpellings(dottedRelative(baseDir, source.kind === 'path' ? source.path : (folder as string)));
  if (source.kind === 'registry') return [null];
  return urlSpellings(source.kind === 'url' ? source.url.storable : formatVcsUrl(source));
}

function withTarget({ statement }: Entry, text: string): string {
  const { raw, subject, target } = statement;
  if (text === target.text) return subject.text;
  const needsQuotes = statement.editable && subject.end === target.end && !/\s/.test(target.text);
  return (
    raw.slice(subject.start, target.start) + (needsQuotes ? quoted(text) : text) + raw.slice(target.end, subject.end)
  );
}

function replaceLast(text: string, part: string, replacement: string): string {
  const at = text.lastIndexOf(part);
  return at < 0 ? text : text.slice(0, at) + replacement + text.slice(at + part.length);
}
