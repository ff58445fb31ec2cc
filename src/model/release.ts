import { append } from '../collections.js';
import { someOf } from '../text/wording.js';
import type { Advisory } from './advisory.js';

/** What a registry knows of one version. Null means that the fact is unknown, or does not apply. */
export interface ReleaseFacts {
  /** Installing this version runs its scripts or its build, and installing the one before it did not. */
  newScripts: boolean;
  /** The author's message. From a Python index it starts with `yanked`, `archived`, `deprecated` or `quarantined`. */
  deprecated: string | null;
  license: string | null;
  /** The licence of the version before, if it differs. */
  previousLicense: string | null;
  /** An ISO date. */
  published: string | null;
  advisories: Pick<Advisory, 'title' | 'severity' | 'url'>[];
}

export interface ReleaseQuestion {
  name: string;
  version: string;
  previous: string | null;
}

export interface ReleaseAnswers {
  /** In the order of the questions. */
  facts: (ReleaseFacts | undefined)[];
  /** What could not be found out, as sentences. */
  missing: string[];
}

/** Collects what could not be found out, so that the packages that share a reason share a sentence. */
export class MissingFacts {
  private readonly namesByReason = new Map<string, Map<string, string[]>>();

  /** `opening` is the start of the sentence, up to the names. */
  add(name: string, reason: string, opening = 'Nothing is known of'): void {
    const group = this.namesByReason.get(opening) ?? new Map<string, string[]>();
    this.namesByReason.set(opening, group);
    append(group, reason, name);
  }

  /** Sorted, since answers come in any order. */
  sentences(): string[] {
    return [...this.namesByReason]
      .flatMap(([opening, group]) =>
        [...group].map(([reason, names]) => `${opening} ${someOf(names.toSorted(), 3)}: ${reason}.`),
      )
      .sort();
  }
}

export function isoDateOf(time: unknown): string | null {
  const date = new Date(typeof time === 'string' || typeof time === 'number' ? time : NaN);
  return Number.isNaN(date.getTime()) ? null : date.toISOString();
}
