import { isAbsolute, resolve } from 'node:path';
import { withoutSecrets } from '../model/credentials.js';
import { dottedRelative } from '../model/paths.js';
import type { Pin } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import { formatVcsUrl, isVcsUrl, withRevision } from '../model/vcs-url.js';
import type { Entry } from '../template/template.js';
import { quoted } from './edit.js';
import type { FreezeJob } from './job.js';
import { isAtPlace, isSamePackage, namesExactly } from './match.js';

type Job = Pick<FreezeJob, 'dialect' | 'baseDir'>;

/** The target of a line, with its `-e`, as it must read to name `pin`. As much of its spelling stays as can. */
export function pinnedSubject(entry: Entry, pin: Pin, from: string, job: Job): string {
  const { requirement } = entry;
  const { source, location, text } = requirement;
  const { dialect } = job;
  const isRenamed = requirement.name === null && pin.name !== pin.realName;
  if (requirement.editable !== pin.editable || isRenamed || !isAtPlace(requirement, pin)) {
    return newSubject(pin, job, requirement);
  }
  if (source.kind === 'registry') {
    if (!isSamePackage(requirement, pin, dialect)) return newSubject(pin, job, requirement);
    const isSettled = pin.version === null || namesExactly(requirement, pin, dialect);
    return withTarget(entry, isSettled ? text : dialect.withVersion(text, requirement, pin.version as string));
  }
  const revision = source.kind === 'vcs' && pin.source.kind === 'vcs' && pin.source.revision;
  if (!revision || location === null) return rebasedSubject(entry, from, job);
  const moved = namesExactly(requirement, pin, dialect) ? location : atRevision(location, revision);
  const egg = pin.editable && text === location ? pin.name : null;
  return withTarget(entry, replaceLast(text, location, dialect.portableUrl?.(moved, egg) ?? moved));
}

function atRevision(location: string, revision: string): string {
  return isVcsUrl(location) ? withRevision(location, revision) : `${location.split('#')[0]}#${revision}`;
}

/** The same target, for a file that lies elsewhere than `from`. */
export function rebasedSubject(entry: Entry, from: string, job: Job): string {
  const { source, location, text } = entry.requirement;
  if (source.kind !== 'path' || location === null || from === job.baseDir) return withTarget(entry, text);
  const isFixed = isAbsolute(location) || /^(?:~|\$\{|file:\/|[a-z]:[\\/])/i.test(location);
  if (isFixed) return withTarget(entry, text);
  const path = location.includes('${') ? resolve(from, location) : source.path;
  return withTarget(entry, replaceLast(text, location, dottedRelative(job.baseDir, path)));
}

export function newSubject(pin: Pin, job: Job, like?: Requirement): string {
  const { source } = pin;
  if (source.kind === 'registry' && pin.version === null && pin.requirement) return pin.requirement.text;
  const asPath = like?.editable && like.source.kind === 'path' && like.source.path === pin.folder;
  let location: string | null = null;
  if (asPath || source.kind === 'path') {
    location = dottedRelative(job.baseDir, source.kind === 'path' ? source.path : (pin.folder as string));
  } else if (source.kind !== 'registry')
    location = withoutSecrets(source.kind === 'url' ? source.url : formatVcsUrl(source));
  const isSameName = like?.name && job.dialect.keyOf(like.name) === job.dialect.keyOf(pin.name);
  const spelling = { name: isSameName ? (like.name as string) : pin.name, extras: like?.extras ?? [], location };
  const isNameless = pin.requirement?.name === null && pin.name === pin.requirement.location;
  const target = (isNameless && location) || job.dialect.formatTarget(pin, spelling);
  if (pin.editable) return `-e ${quoted(target)}`;
  // A few old names start with a dash, as an option does.
  if (target.startsWith('-')) return `"${target}"`;
  return source.kind === 'path' && / -|;/.test(target) ? quoted(target) : target;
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
