// Decides when a line that the user wrote stays a request after it is pinned.
import { isPinned, type Requirement } from '../model/requirement.js';
import type { FreezeJob } from './job.js';

type Setting = Pick<FreezeJob, 'inPlace'> & { added: boolean };

/** Whether pinning a line would lose what it asks for, unless a `from` note keeps it. */
export function needsFromNote(requirement: Requirement, { inPlace, added }: Setting): boolean {
  const { source, specifier, marker } = requirement;
  if (isPinned(requirement)) return false;
  // freeze may rewrite the marker of an added pin, so a marker that the user typed needs the note to protect it.
  if (added && marker !== null) return true;
  return inPlace && (source.kind === 'vcs' ? source.revision !== null : specifier !== '');
}

/** Once it is pinned, a request under the heading is an added pin like any other, unless it has a `from` note. */
export function endsAsPreference(requirement: Requirement, { inPlace }: Pick<FreezeJob, 'inPlace'>): boolean {
  return requirement.preference || !(requirement.from || needsFromNote(requirement, { inPlace, added: true }));
}
